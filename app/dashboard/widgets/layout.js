// The pieces that every view is laid out with.

import { h } from "../lib/dom.js";
import { nameOf } from "../lib/format.js";

export const intro = (title, ...lead) => h("div.intro", h("h1", title), h("p", lead));

export const card = (title, lead, ...content) =>
  h("section.card", { "aria-label": title }, h("h2", title), lead && h("p.lead", lead), content);

export const field = (label, control) => h("label.field", h("span", label), control);

/** `options` maps each value to its label. */
export const select = (options, attributes = {}) =>
  h(
    "select",
    attributes,
    Object.entries(options).map(([value, label]) => h("option", { value }, label)),
  );

/** Buttons of which one is pressed. `options` maps each value to its label. */
export const switches = (label, options, chosen, choose) =>
  h(
    "div.switch",
    { role: "group", "aria-label": label },
    Object.entries(options).map(([value, text]) =>
      h(
        "button",
        { "aria-pressed": value === chosen, "data-key": value, onclick: () => choose(value) },
        text,
      ),
    ),
  );

/** Figures side by side, each as [value, label, remark], or false to leave it out. */
export const figures = (...entries) =>
  h(
    "dl.figures",
    entries
      .filter(Boolean)
      .map(([value, label, remark]) =>
        h("div", h("dt", label), h("dd.figure", value), remark && h("dd.note", remark)),
      ),
  );

/** A wide table scrolls by itself, also by keyboard, and leaves the page's width alone. */
export const scroller = (label, content) =>
  h("div.scroller", { tabindex: 0, role: "group", "aria-label": label }, content);

export const table = (label, headings, rows) =>
  scroller(
    label,
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          headings.map((heading) => h("th", { scope: "col" }, heading)),
        ),
      ),
      h(
        "tbody",
        rows.map((cells) =>
          h(
            "tr",
            cells.map((cell, at) => h("td", { "data-heading": headings[at] }, cell)),
          ),
        ),
      ),
    ),
  );

/** Isolated, so that a right-to-left title cannot reorder the sentence around it. */
export const titleOf = (item) => h("bdi", nameOf(item));

export const lookUpAddress = (side, id) => `#/data?${new URLSearchParams({ [side]: id })}`;

export const lookUpLink = (side, id, text) => h("a", { href: lookUpAddress(side, id) }, text);
