// Arrow keys inside a group, so that the whole group costs one press of Tab.

/** The index that a key leads to in a grid, or null if the key does not move. */
export function moved(event, index, length, columns = 1) {
  const target = {
    ArrowLeft: index - 1,
    ArrowRight: index + 1,
    ArrowUp: index - columns,
    ArrowDown: index + columns,
    Home: 0,
    End: length - 1,
  }[event.key];
  if (target === undefined || event.altKey || event.ctrlKey || event.metaKey) return null;
  event.preventDefault();
  return target >= 0 && target < length ? target : index;
}

export function rove(elements, { first = 0, columns = 1 } = {}) {
  const admit = (chosen) =>
    elements.forEach((one, index) => (one.tabIndex = index === chosen ? 0 : -1));
  admit(first);
  elements.forEach((element, index) => {
    element.addEventListener("focus", () => admit(index));
    element.addEventListener("keydown", (event) => {
      elements[moved(event, index, elements.length, columns)]?.focus();
    });
  });
}
