// An experiment in one sentence and one interval, and the buttons that start and end it.

import { h } from "../lib/dom.js";
import { count, money, moment, percent } from "../lib/format.js";
import { along, span } from "../lib/numbers.js";
import { saveShelf } from "../shelves/options.js";
import { card, table } from "../widgets/layout.js";

// An even split answers soonest, but hiding a shelf from half of the visitors could cost much.
const TESTS = {
  popular: ["against best-sellers", { share: 0.5, rank: "popular", repeats: "mix" }],
  none: ["against no shelf", { share: 0.2, n: 0 }],
};
const NOUNS = { clicks: "clicks", conversions: "sales" };
// The drawing reaches this far each way at most. A wider interval runs off its end.
const WIDEST = 1;

export function startButton(api, shelf, kind, changed, withName = false) {
  const [words, experiment] = TESTS[kind];
  const title = `${percent(experiment.share)} of the visitors get the other version`;
  const onclick = () => saveShelf(api, { ...shelf, experiment }).then(changed);
  return h("button", { title, onclick }, `Test ${withName ? `${shelf.name} ` : ""}${words}`);
}

/** Of the shelf's running experiment, or else its last. `shelf` is missing if it was deleted. */
export function experimentCard(api, report, shelf, changed) {
  const test = report.experiment ?? report.past_experiments[0];
  const [rival, lift] = [rivalOf(test.options), test.lift[test.measure]];
  const when = test.ended ? `Ended ${moment(test.ended)}` : `Running since ${moment(test.started)}`;
  const rows = Object.entries(test.variants).map(([variant, own]) => [
    variant === "a" ? "a: this shelf" : `b: ${rival}`,
    ...[own.visitors, own.clicks, own.conversions].map(count),
    money(own.revenue),
  ]);
  return card(
    `${report.shelf} against ${rival}`,
    when,
    h("p.finding", sentence(test, rival, lift)),
    lift && interval(lift, rival),
    test.warnings.map((text) => h("p.caution", text)),
    h(
      "details.options",
      h("summary", "The figures"),
      table("Each variant", ["Variant", "Visitors", "Clicks", "All sales", "Revenue"], rows),
      h("p.note", test.summary),
    ),
    !test.ended && shelf && endButton(api, shelf, test, rival, changed),
  );
}

function rivalOf({ n, rank }) {
  if (n === 0) return "no shelf";
  return rank === "popular" ? "best-sellers" : "its changed version";
}

const signed = (share) => `${share < 0 ? "−" : "+"}${count(Math.abs(100 * share))}%`;

function sentence({ verdict, measure, ended, variants, warnings }, rival, lift) {
  const noun = NOUNS[measure];
  if (warnings.length) return "The visitors were not split as planned, so this test shows nothing.";
  if (!lift && verdict) return `This shelf wins: visitors with ${rival} made no ${noun} at all.`;
  if (!lift) {
    const visitors = `after ${count(variants.a.visitors + variants.b.visitors)} visitors`;
    return `${ended ? "It ended" : "It is"} too early to tell, ${visitors}.`;
  }
  const open = ended ? "It ended with no clear winner" : "No clear winner yet";
  const lead = { a: "This shelf wins", b: "This shelf loses" }[verdict] ?? open;
  const size = `${count(Math.abs(100 * lift.estimate))}% ${lift.estimate < 0 ? "fewer" : "more"}`;
  const range = `${signed(lift.low)} and ${signed(lift.high)}`;
  const found = `it brought ${size} ${noun} per visitor than ${rival}`;
  return `${lead}: ${found}, and the true figure is very likely between ${range}.`;
}

function interval({ estimate, low, high }, rival) {
  const reach = Math.min(1.15 * Math.max(-low, high), WIDEST);
  const place = (share) => span(along(share, [-reach, reach]));
  const style = { "--low": place(low), "--high": place(high), "--at": place(estimate) };
  return h(
    "div.lift",
    { role: "img", "aria-label": `From ${signed(low)} to ${signed(high)}` },
    h("div.interval", { style }),
    h("p.note", [`Better with ${rival}`, "Equal", "Better as it is"].map((it) => h("span", it))),
  );
}

function endButton(api, { experiment, ...shelf }, { verdict, warnings }, rival, changed) {
  const { share, ...changes } = experiment;
  const winner = warnings.length ? null : verdict;
  const onclick = () => saveShelf(api, { ...shelf, ...(winner === "b" && changes) }).then(changed);
  if (!winner) return h("button", { onclick }, "End the test, and keep this shelf");
  const name = winner === "a" ? "this shelf" : rival;
  return h("button.primary", { onclick }, `Keep the winner: ${name}`);
}
