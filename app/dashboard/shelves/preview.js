// A shelf's list for any user or item, as its options stand in the form.

import { fill, h } from "../lib/dom.js";
import { debounced, latestOnly } from "../lib/timing.js";
import { facts } from "../widgets/facts.js";
import { card, field, titleOf } from "../widgets/layout.js";

const MOST_LISTED = 30;

/** `example` is an item to start with, for the orders that need one. */
export function previewCard(api, readOptions, example) {
  const soon = debounced(() => update(), 200);
  const user = h("input", { maxlength: 256, placeholder: "A new visitor", oninput: soon });
  const item = h("input", { maxlength: 256, placeholder: "None", oninput: soon });
  const list = h("div.stack", { "aria-live": "polite" });

  async function load() {
    try {
      const options = readOptions();
      const needsItem = ["similar", "together"].includes(options.rank);
      item.placeholder = (needsItem && example?.item) || "None";
      const page = item.value || (needsItem && example?.item) || null;
      const body = { options, user: user.value || null, item: page };
      const reply = await api.post("admin/dashboard/preview", body);
      return [
        page && !item.value && h("p.note", "On the page of ", titleOf(example), "."),
        body.user && reply.is_stranger &&
          h("p.note", "No user has that id, so this is a new visitor's list."),
        reply.warnings.map((text) => h("p.caution", text)),
        listed(reply.items),
      ];
    } catch (error) {
      if (error.status !== 422 && !(error instanceof SyntaxError)) throw error;
      return h("p.problem", error.message);
    }
  }

  const update = latestOnly(load, (content) => fill(list, content));
  const lead = "It is not recorded. A real list also moves on from what its visitor passed over.";
  const controls = h("div.fields", field("User id", user), field("The page's item id", item));
  return { element: card("Preview", lead, controls, list), update, soon };
}

function listed(items) {
  if (!items.length) return h("p.muted", "The list is empty, so the shelf would stay away.");
  const rows = items
    .slice(0, MOST_LISTED)
    .map((item) =>
      h("li", h("span.caption", h("span.title", titleOf(item)), h("span.note.facts", facts(item)))),
    );
  return [
    h("ol.rows.tight", rows),
    items.length > MOST_LISTED && h("p.note", `And ${items.length - MOST_LISTED} more.`),
  ];
}
