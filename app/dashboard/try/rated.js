// The ratings that the visitor has given, each of which can be taken back.

import { h } from "../lib/dom.js";
import { nameOf, plain } from "../lib/format.js";
import { titleOf } from "../widgets/layout.js";

export function ratedList(visitor, rate, clear) {
  if (!visitor.size) return h("p.note", "None yet. Three or four are enough to start.");
  const chips = [...visitor.values()].map(({ item, rating }) =>
    h(
      "button.chip",
      {
        "aria-label": `Remove your ${plain(rating)} for ${nameOf(item)}`,
        onclick: () => rate(item, null),
      },
      h("strong", plain(rating)),
      titleOf(item),
      h("span.muted", "×"),
    ),
  );
  return [chips, h("button.quiet", { onclick: clear }, "Start over")];
}
