// What a visitor can do with an item: the site's own kinds of event, and a rating.

import { h } from "../lib/dom.js";
import { nameOf } from "../lib/format.js";
import { rove } from "../lib/keys.js";
import { gradedScale, inUsualOrder, typeButton } from "../lib/site.js";
import { ratingChoices, ratingControl } from "./rating.js";

// Training gives no more types than this a weight of their own.
const MOST_TYPES = 6;

/** Returns a function from an item to its controls. They call `changed` after each act. */
export function itemActions({ stats, site, visitor }, changed) {
  const types = inUsualOrder(site.types).slice(0, MOST_TYPES);
  const choices = stats.ratings > 0 && ratingChoices(stats);

  function rate(item, rating) {
    visitor.rate(item, rating);
    changed();
  }

  function eventButtons(item) {
    const buttons = types.map((type) =>
      h(
        visitor.has(item, type) ? "button.done" : "button",
        {
          "data-key": `event ${type} ${item.item}`,
          onclick() {
            visitor.add(item, type);
            changed();
          },
        },
        h("bdi", typeButton(type)),
      ),
    );
    rove(buttons);
    return h("div.acts", { role: "toolbar", "aria-label": `Act on ${nameOf(item)}` }, buttons);
  }

  return (item) =>
    h(
      "div.actions",
      types.length > 0 && eventButtons(item),
      choices && ratingControl(item, visitor.ratings.get(item.item)?.rating, choices, rate),
    );
}

/** The page's words for those acts. */
export function invitation(stats) {
  const rates = gradedScale(stats);
  if (rates && !stats.events) {
    return { headline: "Rate a few titles.", lead: "Dislikes tell it as much as likes." };
  }
  return {
    headline: rates ? "Browse, buy or rate." : "Pick a few items.",
    lead: rates ? "Do what a customer would." : "Do what one of your users would.",
  };
}
