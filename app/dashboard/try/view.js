// Try it: a visitor's unsaved ratings, and what the model makes of them.

import { clusterNames, signature } from "../clusters/names.js";
import { fill, h } from "../lib/dom.js";
import { counted, nameOf, onScale, plain } from "../lib/format.js";
import { latestOnly } from "../lib/timing.js";
import { card, intro, select } from "../widgets/layout.js";
import { pickList } from "./picks.js";
import { ratingChoices, ratingControl } from "./rating.js";
import { searchPanel } from "./search.js";

const LISTED = 8;
const RANKS = { relevance: "Likely to pick and like", rating: "Highest predicted rating" };

export async function tryView(context) {
  const { api, stats, visitor } = context;
  const choices = ratingChoices(stats);
  const control = (item) => ratingControl(item, visitor.get(item.item)?.rating, choices, rate);
  const search = searchPanel({ ...context, control, rate, clear });
  const picks = pickList({ ...context, control });
  const rank = select(RANKS, { "aria-label": "Order the list by", onchange: () => update() });
  const taste = h("div");
  const latest = h("p.latest", { role: "status" });
  let names = null;

  function rate(item, rating) {
    if (rating === null) visitor.delete(item.item);
    else visitor.set(item.item, { item, rating });
    search.redraw();
    update();
  }

  function clear() {
    visitor.clear();
    search.redraw();
    update();
  }

  async function load() {
    const ratings = [...visitor].map(([item, { rating }]) => ({ item, rating }));
    const reply = await api.post("recommend", { ratings, n: LISTED, rank: rank.value, explain: true });
    // Another version numbers its clusters differently.
    if (reply.memberships && names?.version !== reply.version) {
      names = clusterNames(await api.get("clusters"));
    }
    return reply;
  }

  const update = latestOnly(load, (reply) => {
    picks.show(reply.items, rank.value);
    fill(taste, tasteOf(reply, names, visitor.size));
    fill(latest, visitor.size > 0 && reply.items.length > 0 && topPick(reply.items[0], stats.scale));
  });

  await Promise.all([search.ready, update()]);
  return [
    intro(
      "Rate a few titles. Watch it learn your taste.",
      "You are a new user whom the model has never seen. Each rating counts at once, ",
      "with no retraining, and nothing here is stored.",
    ),
    h(
      "div.try",
      search.element,
      card("Picked for you", null, rank, picks.element, key(stats.scale)),
      card("Your taste", "How you divide among the groups of users that the model found.", taste),
    ),
    latest,
  ];
}

function tasteOf({ memberships, version }, names, rated) {
  if (!memberships || names.version !== version) {
    return h("p.muted", "Groups appear once ", h("a", { href: "#/models" }, "a model is trained"), ".");
  }
  const basis = rated
    ? `From your ${counted(rated, "rating")}. It takes several to stand out.`
    : "With no ratings, you get the mix of a typical newcomer.";
  return [signature(names.user, memberships), h("p.note", basis)];
}

const topPick = (item, scale) => [
  h("span.muted", "Top pick now "),
  h("bdi", nameOf(item)),
  h("strong.number", " ", onScale(item.prediction, scale)),
];

const key = ([low, high]) =>
  h(
    "p.note",
    `The dot is the rating it expects from you, on a scale from ${plain(low)} to ${plain(high)}. `,
    "The band should hold your real rating nine times in ten.",
  );
