// The importer's options, for a file that it does not understand unaided.

import { h } from "../lib/dom.js";
import { field, select } from "../widgets/layout.js";

// [label, the kind of file it is for or null for both, its choices or "flag" or nothing for text]
const OPTIONS = {
  user_column: ["User column", "ratings"],
  item_column: ["Item column", null],
  rating_column: ["Rating column", "ratings"],
  time_column: ["Time column", "ratings"],
  title_column: ["Title column", "items"],
  categories_column: ["Categories column", "items"],
  duplicates: ["Repeated pairs", "ratings", { "": "last", sum: "sum", mean: "mean" }],
  date_order: ["Date order", "ratings", { "": "detect", dmy: "dmy", mdy: "mdy", ymd: "ymd" }],
  decimal: ["Decimal mark", "ratings", { "": "detect", point: "point", comma: "comma" }],
  encoding: ["Encoding", null],
  sheet: ["Sheet", null],
  member: ["File in the zip", null],
  wide: ["One column per item", "ratings", "flag"],
  skip_bad: ["Skip bad rows", null, "flag"],
};

export const optionFields = (kind) =>
  Object.entries(OPTIONS)
    .filter(([, [, only]]) => !only || only === kind)
    .map(([name, [label, , choices]]) => {
      if (choices === "flag") {
        return h("label.check", h("input", { type: "checkbox", name, value: "true" }), label);
      }
      return field(
        label,
        choices ? select(choices, { name }) : h("input", { name, placeholder: "detect" }),
      );
    });

/** The importer's messages name command-line flags. Here those are fields with labels. */
export const inFormTerms = (message) =>
  message.replace(/--([a-z-]+)/g, (flag, name) => {
    const key = name.replaceAll("-", "_");
    return Object.hasOwn(OPTIONS, key) ? `“${OPTIONS[key][0]}”` : flag;
  });
