// Counts over time: a row of bars for each series, all on the same dates.

import { h } from "../lib/dom.js";
import { span } from "../lib/numbers.js";
import { hue } from "./plot.js";

/** A row is { name, total, note, values }. Without `most`, each row has a scale of its own. */
export function series(rows, dates, format, most) {
  const drawn = rows.map(({ name, total, note, values }, index) => {
    const peak = Math.max(...values);
    const bars = values.map((value, at) =>
      h("span", {
        title: `${dates[at]}: ${format(value)}`,
        style: { "--share": value > 0 ? `max(2px, ${span(value / (most ?? peak))})` : "0px" },
      }),
    );
    const label = peak > 0 ? `Highest: ${dates[values.indexOf(peak)]}` : "None";
    const style = { "--colour": hue(index, rows.length) };
    return h(
      "li",
      h(
        "p.split",
        h("span", h("strong", h("bdi", name)), " ", h("span.number", format(total))),
        h("span.note.number", note),
      ),
      h("div.periods", { role: "img", "aria-label": label, style }, bars),
    );
  });
  const ticks = new Set([0, dates.length >> 1, dates.length - 1]);
  return [
    h("ul.series", drawn),
    h("p.split.note.dates", [...ticks].map((at) => h("span", dates[at]))),
  ];
}
