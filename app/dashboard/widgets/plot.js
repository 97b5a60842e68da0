// A frame with axes. Marks are placed in percentages, so text keeps its size at any width.

import { h, svg } from "../lib/dom.js";
import { along, span } from "../lib/numbers.js";

/** An axis is { ticks, format, title }. `draw` gets a function from a point to its shares. */
export function plot(label, x, y, draw) {
  const ends = (axis) => [axis.ticks[0], axis.ticks.at(-1)];
  const place = (across, up) => [along(across, ends(x)), 1 - along(up, ends(y))];
  const rows = y.ticks.map((tick) => {
    const at = span(place(0, tick)[1]);
    return [
      svg("line.rule", { x1: 0, x2: "100%", y1: at, y2: at }),
      svg("text.y", { x: -8, y: at }, y.format(tick)),
    ];
  });
  const columns = x.ticks.map((tick) =>
    svg("text.x", { x: span(place(tick, 0)[0]), y: "100%", dy: 18 }, x.format(tick)),
  );
  return h(
    "figure.plot",
    h("span.note", y.title),
    h("div.frame", svg("svg", { role: "img", "aria-label": label }, rows, columns, draw(place))),
    h("span.note.across", x.title),
  );
}

export function line(places, colour, selector = "polyline") {
  const box = { viewBox: "0 0 1 1", preserveAspectRatio: "none" };
  return svg("svg", box, svg(selector, { points: places.join(" "), style: { stroke: colour } }));
}

export const dot = ([x, y], colour, r = 4) =>
  svg("circle", { cx: span(x), cy: span(y), r, style: { fill: colour } });

export const swatch = (colour) => h("span.swatch", { style: { background: colour } });

/** The colour of one of `total` things in a row. Neighbours get neighbouring hues. */
export const hue = (index, total) =>
  `oklch(${index % 2 ? 0.74 : 0.62} 0.14 ${Math.round(195 + (320 * index) / total)})`;
