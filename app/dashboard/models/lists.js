// Whether a version's lists beat the simple rules, by how much, and which signals earn that.

import { h, refill } from "../lib/dom.js";
import { count, percent } from "../lib/format.js";
import { SIGNALS } from "../signals.js";
import { shareBars } from "../widgets/bars.js";
import { card, figures, switches } from "../widgets/layout.js";

// [label, the same within a sentence, what it lists]
const RULES = {
  popular: ["Best-sellers", "best-sellers", "What the most people have ever picked"],
  trending: ["Trending", "trending items", "What the most people have picked lately"],
  follows: ["What comes next", "what often comes next", "What others picked after the user's items"],
  own_history: ["Their own items", "their own items", "What the user has picked before"],
  counted_pairs: ["Counted pairs", "what is most often ordered together", "What shares the most orders"],
};
const MODES = { mix: "Every pick", exclude: "Only items new to the user", together: "What goes with a cart" };
// A smaller fall would read as 0% or 1%, and is mostly chance.
const LEAST_FALL = 0.01;
// With fewer tests than this, a score is commonly off by a tenth or more.
const FEW_TESTS = 500;

export function listScores(title, { lists }) {
  const modes = Object.keys(MODES).filter((mode) => lists?.[mode]);
  if (!modes.length) {
    const why = lists ? "It had too little history to test its lists." : "Its lists are untested.";
    const hope = "A training on a few thousand events or ratings will tell.";
    return card(title, [why, ...(lists?.notes ?? []), hope].join(" "));
  }
  const element = h("div.stack");

  function show(mode) {
    const judged = lists[mode];
    const labels = Object.fromEntries(modes.map((one) => [one, MODES[one]]));
    const choice = switches("What counts", labels, mode, show);
    refill(
      element,
      card(
        title,
        null,
        h("div.split.wrap", h("p.verdict", verdict(judged)), modes.length > 1 && choice),
        gains(judged),
        h("p.note", method(lists, judged)),
        lists.showings && h("p.note", lists.showings.summary),
        lists.notes.map((note) => h("p.note", note)),
      ),
      h("div.columns.rules", comparison(judged), signals(judged)),
    );
  }

  show(modes[0]);
  return element;
}

/** Such as "2.4 times" or "12% better". */
export function gain(score, rule) {
  if (!rule) return score ? "Better" : "Level";
  const ratio = score / rule;
  if (ratio >= 1.95) return `${ratio.toFixed(ratio < 10 ? 1 : 0)}× as good`;
  if (Math.abs(ratio - 1) < 0.005) return "Level";
  return `${percent(Math.abs(ratio - 1))} ${ratio > 1 ? "better" : "worse"}`;
}

function verdict({ ndcg_at_10: { ranker, popular, trending }, served }) {
  if (served !== "ranker") {
    return `A simple rule did clearly better, so for now the lists show users ${RULES[served][1]}.`;
  }
  if (ranker > 1.05 * Math.max(popular, trending)) {
    return "Yes. The lists beat both best-sellers and trending items.";
  }
  return "Not clearly. The lists are about as good as the best simple rule.";
}

const gains = ({ ndcg_at_10: { ranker, ...rules } }) =>
  figures(
    ...Object.entries(rules).map(([name, score]) => [
      gain(ranker, score),
      `Against ${name === "own_history" ? "the user's own items" : RULES[name][1]}`,
    ]),
  );

const method = ({ split, goal }, { questions }) => [
  `Training hid ${split === "time" ? "the latest" : "a random"} part of your history, `,
  `made ${count(questions)} lists without it, and checked them against what people really picked`,
  goal.length > 0 && [" (counting only ", h("bdi", goal.join(", ")), ")"],
  ".",
  questions < FEW_TESTS && " That is few lists, so take these figures as rough.",
];

function comparison({ ndcg_at_10: scores, served }) {
  const rows = Object.entries(scores).map(([name, score]) => ({
    label: RULES[name]?.[0] ?? "Foldin's lists",
    detail: RULES[name]?.[2] ?? "A learned mix of signals",
    share: score,
    text: score.toFixed(3),
    colour: name === served ? "var(--accent)" : "var(--edge)",
  }));
  const lead =
    "The score is 1 if a user's next pick is always first in their list, and 0 if it is never " +
    "in the top ten (NDCG@10).";
  const most = Math.max(...Object.values(scores));
  return card("Beside simple rules", lead, shareBars(rows, most || 1));
}

function signals({ ndcg_at_10: { ranker }, ndcg_without: without = {}, served }) {
  const title = "Which signals earn that";
  if (served !== "ranker") return card(title, "None so far. They need more history to learn from.");
  if (!Object.keys(without).length) return card(title, "Retrain to have this measured.");
  const rows = Object.entries(without)
    .map(([name, score]) => {
      const { title: label = name, about: detail } = SIGNALS[name] ?? {};
      const share = ranker ? 1 - score / ranker : 0;
      return { label, detail, share, text: `−${percent(share)}` };
    })
    .sort((a, b) => b.share - a.share);
  const earning = rows.filter(({ share }) => share >= LEAST_FALL);
  const others = rows.slice(earning.length).map(({ label }) => label.toLowerCase());
  return card(
    title,
    "How far the score falls when one signal is switched off. Signals overlap, so these do not " +
      "add up.",
    earning.length > 0 && shareBars(earning, earning[0].share),
    others.length > 0 && h("p.note", `Little or no loss without: ${others.join(", ")}.`),
  );
}
