// The form that edits a shelf's options.

import { h, refill } from "../lib/dom.js";
import { field, select } from "../widgets/layout.js";

const RANKS = {
  relevance: "Best match",
  similar: "Similar items",
  together: "Goes together",
  trending: "Trending",
  popular: "Best-sellers",
  newest: "Newest",
  rating: "Highest rating",
};
const REPEATS = { mix: "Mixed in", exclude: "Left out", only: "Only those" };
const OPERATORS = { any: "is", none: "is not", lte: "is at most", gte: "is at least" };
const WORDS = { ...OPERATORS, all: "has all of", lt: "is under", gt: "is over" };
const EXAMPLE = '{"max_per": {"brand": 2}, "exclude": ["POSTAGE"]}';

export const shelfAddress = (name) => `#/shelves?${new URLSearchParams({ name })}`;

export const saveShelf = (api, shelf) =>
  api.sendJson("PUT", `admin/shelves/${encodeURIComponent(shelf.name)}`, shelf);

/** `items` is a sample of the catalogue. `read()` gives the options, or throws what is wrong. */
export function optionsForm(shelf, items, changed) {
  const { name, experiment, n, rank, repeats, filter, ...others } = shelf;
  const length = h("input", { type: "number", min: 0, max: 1000, value: n, oninput: changed });
  const [order, own] = [RANKS, REPEATS].map((options) => select(options, { onchange: changed }));
  [order.value, own.value] = [rank, repeats];
  const rules = filterRules(structuredClone(filter ?? {}), items, changed);
  const hasOthers = Object.keys(others).length > 0;
  const attributes = { rows: 4, placeholder: EXAMPLE, spellcheck: "false", oninput: changed };
  const json = h("textarea", attributes, hasOthers && JSON.stringify(others));

  function read() {
    const plain = { n: length.valueAsNumber, rank: order.value, repeats: own.value };
    return { ...parsed(json.value), ...plain, ...rules.read() };
  }

  const fields = { Order: order, "Items they have had": own, Length: length };
  const element = [
    h("div.fields", Object.entries(fields).map(([label, input]) => field(label, input))),
    rules.element,
    h(
      "details.options",
      { open: hasOthers },
      h("summary", "More options"),
      field("Boosts, caps, exclusions and the like, as JSON", json),
    ),
  ];
  return { element, read };
}

function parsed(text) {
  try {
    const given = JSON.parse(text.trim() || "{}");
    if (given.constructor === Object) return given;
  } catch {
    // The message below serves this case too.
  }
  throw new SyntaxError(`More options must be JSON, such as ${EXAMPLE}`);
}

function filterRules(filter, items, changed) {
  const attributes = items.flatMap((item) => Object.entries(item.attributes));
  const examples = new Map([["categories", ""], ...attributes]);
  const names = [...examples.keys()];
  const attribute = h("select", names.map((name) => h("option", { value: name }, name)));
  const [operator, value] = [select(OPERATORS), h("input", { required: true })];
  const chips = h("div.chips");
  // By attribute. A bare value is short for `any` of that one.
  const inFull = (rule) => (typeof rule === "object" ? rule : { any: [rule] });
  const rules = new Map(Object.entries(filter).map(([name, rule]) => [name, inFull(rule)]));

  function onsubmit(event) {
    event.preventDefault();
    const [name, key] = [attribute.value, operator.value];
    const rule = rules.get(name) ?? {};
    const isBound = key === "lte" || key === "gte";
    const given = typed(value.value.trim(), isBound ? 0 : examples.get(name));
    rules.set(name, { ...rule, [key]: isBound ? given : [...(rule[key] ?? []), given] });
    value.value = "";
    draw();
    changed();
  }

  function chip(name, rule, key) {
    const values = [rule[key]].flat().map((one) => ({ true: "yes", false: "no" })[one] ?? one);
    const text = `${name} ${WORDS[key]} ${values.join(key === "all" ? " and " : " or ")}`;
    function onclick() {
      delete rule[key];
      if (!Object.keys(rule).length) rules.delete(name);
      draw();
      changed();
    }
    const label = { "aria-label": `Remove: ${text}`, onclick };
    return h("button.chip", label, h("bdi", text), h("span.muted", "×"));
  }

  const chipsOf = ([name, rule]) => Object.keys(rule).map((key) => chip(name, rule, key));
  const draw = () => refill(chips, [...rules].map(chipsOf));

  draw();
  const fields = [
    field("Only items whose", attribute),
    field("Test", operator),
    field("Value", value),
  ];
  return {
    element: [h("form.rule", { onsubmit }, fields, h("button", "Add the rule")), chips],
    read: () => rules.size > 0 && { filter: Object.fromEntries(rules) },
  };
}

/** As the kind of value that the catalogue has. Other text stays so, and the preview warns. */
function typed(text, example) {
  if (typeof example === "number" && text && Number.isFinite(Number(text))) return Number(text);
  if (typeof example !== "boolean" || !/^(yes|true|no|false)$/i.test(text)) return text;
  return /^(yes|true)$/i.test(text);
}
