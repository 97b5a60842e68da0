// Try it: a visitor's unsaved ratings, and what the model makes of them.

import { clusterNames } from "../clusters/names.js";
import { fill, h, refill } from "../lib/dom.js";
import { nameOf, onScale, plain } from "../lib/format.js";
import { latestOnly } from "../lib/timing.js";
import { signature } from "../widgets/bars.js";
import { card, intro, select } from "../widgets/layout.js";
import { pickList } from "./picks.js";
import { ratedList } from "./rated.js";
import { ratingChoices, ratingControl } from "./rating.js";
import { searchPanel } from "./search.js";

const LISTED = 8;
const RANKS = { relevance: "Best match", rating: "Highest rating" };

export async function tryView(context) {
  const { api, stats, visitor } = context;
  const choices = ratingChoices(stats);
  const control = (item) => ratingControl(item, visitor.get(item.item)?.rating, choices, rate);
  const search = searchPanel(api, control);
  const picks = pickList({ ...context, control });
  const rank = select(RANKS, { "aria-label": "Order the list by", onchange: () => update() });
  const [taste, rated, request] = [h("div.stack"), h("div.chips"), h("pre")];
  const latest = h("p.latest", { role: "status" });
  let names = null;

  function rate(item, rating) {
    if (rating === null) visitor.delete(item.item);
    else visitor.set(item.item, { item, rating });
    redraw();
  }

  function clear() {
    visitor.clear();
    redraw();
  }

  function redraw() {
    search.redraw();
    refill(rated, ratedList(visitor, rate, clear));
    return update();
  }

  async function load() {
    const ratings = [...visitor].map(([item, { rating }]) => ({ item, rating }));
    const body = { ratings, n: LISTED, rank: rank.value, explain: true };
    fill(request, "POST /recommend\n", JSON.stringify(body));
    const reply = await api.post("recommend", body);
    // Another version numbers its clusters differently.
    if (reply.memberships && names?.version !== reply.version) {
      names = clusterNames(await api.get("clusters"));
    }
    return reply;
  }

  const update = latestOnly(load, (reply) => {
    picks.show(reply.items, rank.value);
    fill(taste, tasteOf(reply, names, visitor.size));
    fill(
      latest,
      visitor.size > 0 && reply.items.length > 0 && topPick(reply.items[0], stats.scale),
    );
  });

  await Promise.all([search.ready, redraw()]);
  const code = h("details.options", h("summary", "The request that your app would send"), request);
  const order = h("p.note", "Best match also weighs how likely you are to pick a title.");
  return [
    intro(
      "Rate a few titles. Watch it learn your taste.",
      "You are a new user whom the model has never seen. Each rating counts at once, ",
      "with no retraining, and nothing here is stored.",
    ),
    h(
      "div.try",
      search.element,
      card("Picked for you", null, rank, key(stats.scale), picks.element, order, code),
      h(
        "div.stack",
        card("Your taste", "Your membership in each group of users that the model found.", taste),
        card("Your ratings", null, rated),
      ),
    ),
    latest,
  ];
}

function tasteOf({ memberships, version }, names, rated) {
  if (!memberships || names.version !== version) {
    return h(
      "p.note",
      "Groups appear once ",
      h("a", { href: "#/models" }, "a model is trained"),
      ".",
    );
  }
  return [
    signature(names.user, memberships, 0),
    !rated && h("p.note", "So far, that of any newcomer."),
  ];
}

const topPick = (item, scale) => [
  h("span.muted", "Top pick now "),
  h("bdi", nameOf(item)),
  h("strong.number", " ", onScale(item.prediction, scale)),
];

const key = ([low, high]) =>
  h(
    "p.lead",
    `The dot is the rating it expects from you, from ${plain(low)} to ${plain(high)}. `,
    "The band should hold your real rating nine times in ten.",
  );
