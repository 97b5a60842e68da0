// The importer's options, for a file that it does not understand unaided.

import { h } from "../lib/dom.js";
import { capitalised } from "../lib/format.js";
import { field, select } from "../widgets/layout.js";

const RATINGS = ["ratings"];
const EVENTS = ["events"];
const ITEMS = ["items"];
const HISTORY = [...RATINGS, ...EVENTS];
const ALL = [...HISTORY, ...ITEMS];

// [label, the kinds of file it is for, its choices or "flag" or a text field's placeholder]
const OPTIONS = {
  user_column: ["User column", HISTORY],
  item_column: ["Item column", ALL],
  rating_column: ["Rating column", RATINGS],
  type_column: ["Type column", EVENTS],
  value_column: ["Value column", EVENTS],
  time_column: ["Time column", HISTORY],
  title_column: ["Title column", ITEMS],
  categories_column: ["Categories column", ITEMS],
  description_column: ["Description column", ITEMS],
  hidden_column: ["Hidden column", ITEMS],
  attribute_columns: ["Attribute columns", ITEMS, "such as price,brand"],
  user: ["User of every row", HISTORY, "for one person's file"],
  type: ["Type of every row", EVENTS, "such as purchase"],
  missing: ["Missing values", ALL, "such as 0,99"],
  duplicates: ["Repeated rows", HISTORY, { "": "default", last: "last", sum: "sum", mean: "mean" }],
  date_order: ["Date order", HISTORY, { "": "detect", dmy: "dmy", mdy: "mdy", ymd: "ymd" }],
  decimal: ["Decimal mark", HISTORY, { "": "detect", point: "point", comma: "comma" }],
  where: ["Only rows where", ALL, "such as Status=paid"],
  separator: ["Separator", ALL],
  encoding: ["Encoding", ALL],
  sheet: ["Sheet", ALL],
  member: ["File in the zip", ALL],
  wide: ["One column per item", HISTORY, "flag"],
  sync: ["Hide items not in the file", ITEMS, "flag"],
  force: ["Even if that is over half", ITEMS, "flag"],
  skip_bad: ["Skip bad rows", ALL, "flag"],
};

export const optionFields = (kind) =>
  Object.entries(OPTIONS)
    .filter(([, [, kinds]]) => kinds.includes(kind))
    .map(([name, [label, , form = "detect"]]) => {
      if (form === "flag") {
        return h("label.check", h("input", { type: "checkbox", name, value: "true" }), label);
      }
      const isText = typeof form === "string";
      return field(label, isText ? h("input", { name, placeholder: form }) : select(form, { name }));
    });

// A user's text, which messages quote; or a flag, with the verb before it and the value after it.
const ADVICE =
  /(?<!\w)(?:'[^']*'|"[^"]*")|(?:([Gg]ive|Leave out) )?--([a-z-]+)(?: (none|all|sum|dmy|mdy|ymd|comma|point|NAME|-?\d(?:[\d.,-]*\d)?)\b)?/g;

/** The importer's messages name commands and flags. Here those are fields with labels. */
export const inFormTerms = (message) =>
  message
    .replace(ADVICE, (whole, verb, flag, value, at) => {
      const name = flag?.replaceAll("-", "_");
      if (!Object.hasOwn(OPTIONS, name)) return whole;
      const [label, , form] = OPTIONS[name];
      const setting = value && value !== "NAME" ? `“${label}” to “${value}”` : `“${label}”`;
      const before = message.slice(0, at);
      if (!verb && value && /(^|\. )$/.test(before)) return `Setting ${setting}`;
      if (!verb && value && before.endsWith("(")) return `setting ${setting}`;
      if (!verb) return setting;
      if (verb === "Leave out") return `Clear ${setting}`;
      const action = form === "flag" ? "tick" : "set";
      return `${verb === "Give" ? capitalised(action) : action} ${setting}`;
    })
    .replace(/” with one of /, "” to one of ")
    .replace(/Give (only one of|another) “/, "Set $1 “")
    .replace("with `foldin import-events`", "by choosing “Events” under “The file holds”");
