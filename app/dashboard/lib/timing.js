// Work that repeats or overlaps.

/** Wraps `load` so that a slow reply never overwrites the reply to a later call. */
export function latestOnly(load, apply) {
  let calls = 0;
  return async (...given) => {
    const call = ++calls;
    const result = await load(...given);
    if (call === calls) apply(result);
  };
}

export function debounced(action, milliseconds) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(action, milliseconds);
  };
}

/** Runs `check` every second while the tab is in sight, until `signal` ends it. */
export async function poll(signal, check) {
  while (!signal.aborted) {
    await new Promise((resolve) => setTimeout(resolve, 1000));
    if (signal.aborted || document.hidden) continue;
    // An outage is reported at the top of the page, and the polling goes on.
    await check().catch((error) => void Promise.reject(error));
  }
}
