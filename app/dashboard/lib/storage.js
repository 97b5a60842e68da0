// The browser's storage, which throws where a user has blocked it. The page works without.

export function recall(area, key) {
  try {
    return window[area].getItem(key);
  } catch {
    return null;
  }
}

export function remember(area, key, value) {
  try {
    if (value === null) window[area].removeItem(key);
    else window[area].setItem(key, value);
  } catch {
    // The value then lasts until the page is reloaded.
  }
}
