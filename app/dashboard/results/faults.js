// The checks that fail, each with its remedy.

import { h } from "../lib/dom.js";
import { card, lookUpAddress } from "../widgets/layout.js";

const link = (href, ...text) => h("a.button", { href }, text);
const toShelves = () => link("#/shelves", "Open the shelves");

// By check: its heading, and the controls that mend it. The detail says the rest.
const CHECKS = {
  events_arrive: ["Events have stopped", () => link("#/shelves", "See the tag")],
  common_items: ["An item is nearly everywhere", hideButtons],
  unknown_items: ["Events name unknown items", hideButtons],
  robots: [
    "Robots",
    (users) => users.map((id) => link(lookUpAddress("user", id), "Look up ", h("bdi", id))),
  ],
  goal: ["Lists do not aim at sales"],
  short_shelves: ["A shelf is often short", toShelves],
  clicks_arrive: ["No clicks arrive", toShelves],
  ranker: ["A simple rule is serving", () => link("#/models", "See the model")],
  feed: ["The feed is not in step"],
};

export async function faultsCard(api) {
  const { faults } = await api.get("admin/dashboard/faults");
  const rows = faults.map(({ name, detail, subjects }) => {
    const [heading, remedy] = CHECKS[name];
    const controls = remedy && h("div.chips", remedy(subjects, api));
    return h("li", h("h3", heading), h("p.muted", detail), controls);
  });
  return card("What to mend", !rows.length && "Nothing: every check passes.", h("ul.faults", rows));
}

function hideButtons(items, api) {
  return items.map((item) => {
    let hidden = false;
    const verb = h("span", "Hide");
    async function onclick() {
      await api.sendJson("PATCH", "items", { item, hidden: !hidden });
      hidden = !hidden;
      verb.textContent = hidden ? "Hidden. Show" : "Hide";
    }
    return h("button", { onclick }, h("span", verb, " ", h("bdi", item)));
  });
}
