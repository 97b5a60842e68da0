// One side of the co-embedding, with the signature of the point that is picked.

import { fill, h, svg } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { moved } from "../lib/keys.js";
import { along, extent, indexOfMost, span } from "../lib/numbers.js";
import { signature } from "../widgets/bars.js";
import { card, lookUpLink, titleOf } from "../widgets/layout.js";
import { dot, swatch } from "../widgets/plot.js";

const TITLES = { user: "Map of users", item: "Map of items" };

export function scatter(side, sample, clusters, total) {
  if (!sample.length) return card(TITLES[side], `The model knows none of today's ${side}s.`);
  const points = sample.toSorted((a, b) => a.x - b.x);
  const places = placed(points);
  const colours = new Map(clusters.map(({ index, colour }) => [index, colour]));
  const ring = svg("circle.ring", { r: 8 });
  const detail = h("div");
  const name = h("h3", { "aria-live": "polite" });
  let picked;

  function pick(index) {
    if (index === null) return;
    const point = points[(picked = index)];
    ring.setAttribute("cx", span(places[index][0]));
    ring.setAttribute("cy", span(places[index][1]));
    const text = side === "item" ? titleOf(point) : ["User ", h("bdi", point.user)];
    fill(name, "The mix of ", lookUpLink(side, point[side], text));
    fill(detail, signature(clusters, point.memberships));
  }

  const dots = points.map((point, index) =>
    dot(places[index], colours.get(indexOfMost(point.memberships)), 3.5),
  );
  const picture = svg("svg", { "aria-hidden": true }, dots, ring);
  const attributes = {
    tabindex: 0,
    role: "application",
    "aria-label": `${TITLES[side]}. The arrow keys pick a point.`,
    onclick: (event) => pick(nearest(places, picture.getBoundingClientRect(), event)),
    onkeydown: (event) => pick(moved(event, picked, points.length, Math.ceil(points.length / 20))),
  };
  pick(Math.floor(points.length * 0.9));
  const lead = caption(side, points.length, total);
  const map = h("div.scatter", attributes, picture);
  return card(TITLES[side], lead, map, legend(clusters), name, detail);
}

const legend = (clusters) =>
  h(
    "ul.legend.note",
    { "aria-label": "Colours" },
    clusters.map(({ colour, label, detail, topic }) =>
      h("li", { title: detail }, swatch(colour), label, topic && [" ", h("bdi", topic)]),
    ),
  );

function caption(side, shown, total) {
  const which = shown < total ? `${count(shown)} of ${count(total)}` : `All ${count(shown)}`;
  const near = side === "user" ? "have similar tastes" : "have the same fans";
  const colour = `A dot has the colour of its main ${side === "user" ? "group" : "set"}`;
  return `${which}. Neighbours ${near}. ${colour}. Pick one to see its mix.`;
}

function placed(points) {
  const [across, up] = ["x", "y"].map((axis) => extent(points.map((point) => point[axis])));
  return points.map(({ x, y }) => [along(x, across), 1 - along(y, up)]);
}

function nearest(places, box, { clientX, clientY }) {
  const closeness = ([x, y]) =>
    -Math.hypot(box.left + x * box.width - clientX, box.top + y * box.height - clientY);
  return indexOfMost(places.map(closeness));
}
