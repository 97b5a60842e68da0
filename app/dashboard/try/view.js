// Try it: what a visitor does, unsaved, and the list that follows from it.

import { clusterNames } from "../clusters/names.js";
import { fill, h, refill } from "../lib/dom.js";
import { plain } from "../lib/format.js";
import { gradedScale } from "../lib/site.js";
import { latestOnly } from "../lib/timing.js";
import { signature } from "../widgets/bars.js";
import { card, intro, titleOf } from "../widgets/layout.js";
import { invitation, itemActions } from "./actions.js";
import { historyChips } from "./history.js";
import { pickList } from "./picks.js";
import { searchPanel } from "./search.js";
import { steering } from "./steering.js";

const LISTED = 7;
// The filters are made from the attributes of so many of the best-known items.
const SAMPLED = 100;

export async function tryView(context) {
  const { api, stats, visitor } = context;
  const words = invitation(stats);
  const actions = itemActions(context, redraw);
  const [taste, history, request] = [h("div.stack"), h("div.chips"), h("pre")];
  const warnings = h("div.stack");
  const latest = h("p.latest", { role: "status" });
  const search = searchPanel(api, words.lead, actions, latest);
  const picks = pickList(context, actions);
  const { items: sample } = await api.get("items", { n: SAMPLED });
  const controls = steering(stats, sample, () => update());
  const withFields = fieldReader(api, sample);
  let names = null;

  function redraw() {
    search.redraw();
    refill(history, historyChips(context, redraw));
    return update();
  }

  async function load() {
    const body = { ...visitor.asRequest(), ...controls.options(), n: LISTED, explain: true };
    fill(request, "POST /recommend\n", JSON.stringify(body));
    const reply = await api.post("recommend", body);
    // Another version numbers its clusters differently.
    if (reply.memberships && names?.version !== reply.version) {
      names = clusterNames(await api.get("clusters"));
    }
    return { body, reply, items: await Promise.all(reply.items.map(withFields)) };
  }

  const update = latestOnly(load, ({ body, reply, items }) => {
    picks.show(items, body);
    fill(warnings, reply.warnings?.map((text) => h("p.caution", text)));
    fill(taste, tasteOf(reply, names, visitor));
    fill(latest, h("span.muted", "Top pick now "), items.length ? titleOf(items[0]) : "none");
  });

  await Promise.all([search.ready, redraw()]);
  const code = h("details.options", h("summary", "The request that your app would send"), request);
  const scale = gradedScale(stats);
  return [
    intro(
      `${words.headline} Watch it learn your taste.`,
      "You are a new user. Each step counts at once, and nothing is stored.",
    ),
    h(
      "div.try",
      search.element,
      card("Picked for you", null, controls.element, warnings, picks.element, key(scale), code),
      h(
        "div.stack",
        card("What you did", null, history),
        card("Your taste", "How much you resemble each group of users that it found.", taste),
      ),
    ),
  ];
}

/** A list has no descriptions or attributes. This adds them, asking once for each item. */
function fieldReader(api, sample) {
  const known = new Map(sample.map((item) => [item.item, item]));
  const hasFields = sample.some((item) => item.description || Object.keys(item.attributes).length);
  return async (listed) => {
    if (hasFields && !known.has(listed.item)) {
      // The list is worth showing even if this fails, as for an item that was just deleted.
      known.set(listed.item, api.get(`items/${encodeURIComponent(listed.item)}`).catch(() => {}));
    }
    return { ...(await known.get(listed.item)), ...listed };
  };
}

function tasteOf({ memberships, version }, names, visitor) {
  if (!memberships || names.version !== version) {
    return h(
      "p.note",
      "Groups appear once ",
      h("a", { href: "#/models" }, "a model is trained"),
      ".",
    );
  }
  const ignoresEvents = names.blocks === "ratings" && visitor.events.length > 0;
  return [
    signature(names.user, memberships, 0),
    !visitor.size && h("p.note", "So far, that of any newcomer."),
    ignoresEvents && h("p.note", "These groups go by ratings alone."),
  ];
}

const key = (scale) =>
  scale &&
  h(
    "p.note",
    `The dot is the rating it expects from you, from ${plain(scale[0])} to ${plain(scale[1])}. `,
    "The band should hold your real rating nine times in ten.",
  );
