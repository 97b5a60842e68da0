// What kind of data a service has, and the words for its events.

import { capitalised } from "./format.js";

// The usual types, in the order in which a shopper does them: [the button, what was done].
const USUAL_TYPES = new Map([
  ["view", ["View", "viewed"]],
  ["click", ["Click", "clicked"]],
  ["play", ["Play", "played"]],
  ["like", ["Like", "liked"]],
  ["cart", ["Add to cart", "added"]],
  ["add_to_cart", ["Add to cart", "added"]],
  ["addtocart", ["Add to cart", "added"]],
  ["purchase", ["Buy", "bought"]],
  ["buy", ["Buy", "bought"]],
  // The importer's name where a file has none.
  ["event", ["Pick", "picked"]],
]);

/** The scale of the statistics or a version. Null without ratings, or if all have one value. */
export const gradedScale = ({ ratings, scale }) =>
  ratings > 0 && scale && scale[0] < scale[1] ? scale : null;

export const typeButton = (type) =>
  USUAL_TYPES.get(type.toLowerCase())?.[0] ?? capitalised(type.replaceAll("_", " "));

/** Undefined for a type that has no known verb. */
export const typeDone = (type) => USUAL_TYPES.get(type.toLowerCase())?.[1];

/** The usual types first, and then the site's own. */
export function inUsualOrder(types) {
  const usual = [...USUAL_TYPES.keys()];
  const place = (type) => usual.indexOf(type.toLowerCase()) + 1 || usual.length + 1;
  return types.toSorted((a, b) => place(a) - place(b));
}
