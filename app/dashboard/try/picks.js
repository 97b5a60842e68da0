// The visitor's list: each item with its prediction, its interval and its reasons.

import { h, refill } from "../lib/dom.js";
import { onScale, plain } from "../lib/format.js";
import { intervalBar, intervalText } from "../widgets/bars.js";
import { titleOf } from "../widgets/layout.js";

// An effect below this share of the scale is too slight to be called a reason.
const SLIGHT = 0.002;

export function pickList({ stats: { scale }, visitor, control }) {
  const element = h("ol.rows.picks");
  let rows = new Map();

  function row(item, rank) {
    const earlier = rows.get(item.item);
    const isNew = visitor.size > 0 && rows.size > 0 && !earlier;
    const summary = h(
      "summary",
      { "data-key": `why ${item.item}` },
      h(
        "span.caption",
        h("span.title", titleOf(item), isNew && h("span.badge", "new")),
        h("span.note", h("span.why", "Why?"), " ", reason(item, scale, visitor.size, rank)),
      ),
      intervalBar(item, scale),
    );
    const open = Boolean(earlier?.firstChild.open);
    return h("li", h("details", { open }, summary, account(item, scale, control)));
  }

  function show(items, rank) {
    const tops = new Map([...rows].map(([id, old]) => [id, old.offsetTop]));
    rows = new Map(items.map((item) => [item.item, row(item, rank)]));
    refill(element, rows.size ? [...rows.values()] : h("li.muted", "Nothing is left to suggest."));
    if (tops.size) rows.forEach((now, id) => slide(now, tops.get(id)));
  }

  return { element, show };
}

function reason({ because }, [low, high], rated, rank) {
  const lift = because.find(({ effect }) => effect > SLIGHT * (high - low));
  if (lift) return [`Your ${plain(lift.rating)} for `, titleOf(lift)];
  if (rank === "rating") return "Most people rate it highly";
  return rated ? "Often picked along with what you rated" : "Popular now";
}

function account(item, scale, control) {
  const effects = item.because.map((cause) =>
    h(
      "li",
      h(
        cause.effect < 0 ? "span.number.down" : "span.number.up",
        cause.effect < 0 ? "−" : "+",
        onScale(Math.abs(cause.effect), scale, 1),
      ),
      h("span", `from your ${plain(cause.rating)} for `, titleOf(cause)),
    ),
  );
  return h(
    "div.account",
    h(
      "p",
      `The best guess is ${onScale(item.prediction, scale)}. About nine times in ten, the rating `,
      `would be from ${intervalText(item, scale)}. `,
      effects.length
        ? "These ratings moved the guess most:"
        : "So far this rests on others' ratings alone.",
    ),
    effects.length > 0 && h("ul.effects", effects),
    h("div.split", h("span.muted", "Rate this one"), control(item)),
  );
}

function slide(row, top) {
  if (matchMedia("(prefers-reduced-motion: reduce)").matches) return;
  const from = top === undefined ? { opacity: 0 } : { translate: `0 ${top - row.offsetTop}px` };
  row.animate([{ ...from, offset: 0 }], { duration: 350, easing: "ease-out" });
}
