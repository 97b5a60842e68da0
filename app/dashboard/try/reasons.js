// Says in words why an item is listed.

import { plain } from "../lib/format.js";
import { gradedScale, typeDone } from "../lib/site.js";
import { SIGNALS } from "../signals.js";
import { titleOf } from "../widgets/layout.js";

// With any other order than the best match, that order is the one reason.
const ORDERS = {
  rating: "Among those that you are surest to rate highly",
  trending: "Among the most picked lately",
  popular: "Among the best-sellers",
  newest: "Among the last to be added",
};
// A reason that names the visitor's own item says more, so it leads unless it is this much weaker.
const LEAST_LEAD = 2 / 3;

/**
 * Each reason as { effect, words }, with the one to show first.
 * `words()` makes new nodes, since a reason is shown in two places.
 */
export function reasonsFor(listed, rank, context) {
  if (rank in ORDERS) return [{ words: () => ORDERS[rank] }];
  const reasons = listed.reasons.map((reason) => ({
    effect: reason.effect,
    ...wording(reason, listed, context),
  }));
  if (!reasons.length) return [{ words: () => "Next in popularity" }];
  const least = LEAST_LEAD * reasons[0].effect;
  const lead = reasons.find((one) => one.isPersonal && one.effect >= least) ?? reasons[0];
  return [lead, ...reasons.filter((one) => one !== lead)];
}

function wording({ signal, item }, listed, context) {
  if (signal === "repeats") {
    const deed = step(listed.item, context)?.deed ?? "picked";
    const words = () => `You ${deed} it, and people often come back to an item`;
    return { isPersonal: true, words };
  }
  const { reason_naming_item: naming, reason: general = "Fits what you did" } =
    SIGNALS[signal] ?? {};
  const source = item !== listed.item && step(item, context);
  if (!naming || !source) return { words: () => general };
  const [before, after] = naming.split("{}");
  const deed = source.deed && `, which you ${source.deed}`;
  const words = () => [before, titleOf(source.item), after, deed];
  return { isPersonal: true, words };
}

/** The visitor's rating of an item, or else their last event on it, as { item, deed }. */
function step(id, { visitor, stats }) {
  const rated = visitor.ratings.get(id);
  if (rated) {
    return { ...rated, deed: gradedScale(stats) ? `rated ${plain(rated.rating)}` : "picked" };
  }
  const event = visitor.events.findLast(({ item }) => item.item === id);
  return event && { ...event, deed: typeDone(event.type) };
}
