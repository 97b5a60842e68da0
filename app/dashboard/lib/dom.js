// Builds elements. Children become nodes or text, never markup, so users' text stays text.

const SVG = "http://www.w3.org/2000/svg";

/** `h("p.note", { id: "x" }, "text", child)`. The attributes may be left out. */
export function h(selector, ...rest) {
  return build((tag) => document.createElement(tag), selector, rest);
}

export function svg(selector, ...rest) {
  return build((tag) => document.createElementNS(SVG, tag), selector, rest);
}

/** Replaces the children. Lists are flattened; null, undefined and booleans are dropped. */
export function fill(element, ...children) {
  const kept = children.flat(Infinity).filter((one) => one != null && typeof one !== "boolean");
  element.replaceChildren(...kept);
  return element;
}

/** The same, but the focus passes to the new element that has the same `data-key`. */
export function refill(element, ...children) {
  const hadFocus = element.contains(document.activeElement);
  const key = document.activeElement.dataset?.key;
  fill(element, children);
  if (!hadFocus) return;
  const heir = [...element.querySelectorAll("[data-key]")].find((one) => one.dataset.key === key);
  if (!heir) element.tabIndex = -1;
  (heir ?? element).focus({ preventScroll: true });
}

function build(create, selector, rest) {
  const [tag, ...classes] = selector.split(".");
  const element = create(tag);
  if (classes.length) element.classList.add(...classes);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) set(element, name, value);
  return fill(element, rest);
}

function set(element, name, value) {
  if (name.startsWith("on")) {
    element.addEventListener(name.slice(2), value);
  } else if (name === "style") {
    // The security policy forbids style attributes, but allows this.
    for (const [key, text] of Object.entries(value)) element.style.setProperty(key, text);
  } else if (typeof value === "boolean" && !name.startsWith("aria-")) {
    element.toggleAttribute(name, value);
  } else if (value != null) {
    element.setAttribute(name, value);
  }
}
