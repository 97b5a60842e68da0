// Finds items to view, buy or rate.

import { h, refill } from "../lib/dom.js";
import { activity } from "../lib/format.js";
import { debounced, latestOnly } from "../lib/timing.js";
import { facts } from "../widgets/facts.js";
import { card, titleOf } from "../widgets/layout.js";

// On a phone the list is below the catalogue, and must start on the first screen.
const PAGE = matchMedia("(width < 800px)").matches ? 2 : 8;

/** `latest` stays in sight at the top of the panel. */
export function searchPanel(api, lead, actions, latest) {
  let found = [];
  let offset = 0;
  const results = h("ul.rows.results");
  const more = h("button.quiet", {
    onclick: () => search(found.length > PAGE ? offset + PAGE : 0),
  });
  const box = h("input", {
    type: "search",
    maxlength: 256,
    placeholder: "Search titles",
    "aria-label": "Search titles",
    oninput: debounced(() => search(0), 120),
  });

  const search = latestOnly(
    async (start) => [
      start,
      await api.get("items", { q: box.value.trim(), n: PAGE + 1, offset: start }),
    ],
    ([start, reply]) => {
      [offset, found] = [start, reply.items];
      more.textContent = found.length > PAGE ? "Show others" : "Back to the first";
      more.hidden = found.length <= PAGE && !offset;
      redraw();
    },
  );

  function redraw() {
    const rows = found.slice(0, PAGE).map((item) => h("li", caption(item), actions(item)));
    refill(results, rows.length ? rows : h("li.muted", "No title has those words."));
  }

  const element = card("Catalogue", lead, latest, box, results, more);
  return { element, redraw, ready: search(0) };
}

function caption(item) {
  const known = facts(item);
  return h(
    "span.caption",
    h("span.title", titleOf(item)),
    h("span.note.facts", known.length ? known : activity(item)),
  );
}
