// Finds titles to rate.

import { h, refill } from "../lib/dom.js";
import { activity } from "../lib/format.js";
import { debounced, latestOnly } from "../lib/timing.js";
import { card, titleOf } from "../widgets/layout.js";

const PAGE = 7;

export function searchPanel(api, control) {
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
    const rows = found.slice(0, PAGE).map((item) => h("li", caption(item), control(item)));
    refill(results, rows.length ? rows : h("li.muted", "No title has those words."));
  }

  const element = card(
    "Rate some titles",
    "Dislikes tell it as much as likes.",
    box,
    results,
    more,
  );
  return { element, redraw, ready: search(0) };
}

const caption = (item) =>
  h(
    "span.caption",
    h("span.title", titleOf(item)),
    h("span.note", item.categories.slice(0, 3).join(", ") || activity(item)),
  );
