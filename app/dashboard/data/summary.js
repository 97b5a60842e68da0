// The counts, the events over time, the spread of the ratings and the categories.

import { h } from "../lib/dom.js";
import { ago, compact, count, counted, moment, onScale, percent, plain } from "../lib/format.js";
import { span } from "../lib/numbers.js";
import { gradedScale } from "../lib/site.js";
import { shareBars } from "../widgets/bars.js";
import { card, figures } from "../widgets/layout.js";
import { eventChart } from "./event-chart.js";

const CATEGORIES = 6;
const MOST_LABELS = 10;

export function summary(context) {
  const { stats, site } = context;
  const latest = site.latest_time;
  const { ratings, events, users, items } = stats;
  const counts = figures(
    events > 0 && [count(events), "Events"],
    ratings > 0 && [count(ratings), "Ratings"],
    [count(users), "Users"],
    [count(items), "Items"],
    events > 0 && [compact(events / users), "Events per user"],
    ratings > 0 && [compact(ratings / users), "Ratings per user"],
    latest && [ago(latest), "Latest event or rating", moment(1000 * latest)],
  );
  const cards = [ratings > 0 && spread(stats), largestCategories(stats)].filter(Boolean);
  return [
    card("Counts", null, counts),
    events > 0 && eventChart(context),
    h(cards.length > 1 ? "div.columns" : "div.stack", cards),
  ];
}

function spread(stats) {
  if (gradedScale(stats)) return card("Spread of ratings", strayNote(stats), histogram(stats));
  return card(
    "Ratings of one value",
    `Your ratings are all ${plain(stats.scale[0])}, so each counts as a pick. If they are ` +
      "purchases, upload them as events instead. Then lists can also tell what is bought again.",
  );
}

function largestCategories({ categories }) {
  const rows = categories
    .slice(0, CATEGORIES)
    .map(({ category, items }) => ({ label: category, share: items, text: count(items) }));
  if (rows.length) return card("Largest categories", null, shareBars(rows, rows[0].share));
  const lead = "None yet. Upload a file of items with categories, to filter lists by them.";
  return card("Categories", lead);
}

function strayNote({ strays, scale: [low, high] }) {
  const total = strays.reduce((sum, bar) => sum + bar.count, 0);
  if (!total) return null;
  const outside = `Outside the scale of ${plain(low)} to ${plain(high)}`;
  return `${outside}: ${counted(total, "rating")}. Each counts as the nearest end.`;
}

function histogram({ spread, ratings, scale }) {
  const most = Math.max(...spread.map((bar) => bar.count));
  const crowded = spread.length > MOST_LABELS;
  const columns = spread.map(({ low, high, count }, index) => {
    const values = low === high ? plain(low) : `${plain(low)} to ${plain(high)}`;
    const text = `${values}: ${counted(count, "rating")}`;
    const tick = low === high ? plain(low) : onScale((low + high) / 2, scale, -1);
    return h(
      "li",
      { title: text, "aria-label": text, style: { "--share": span(count / most) } },
      h("span.column", h("span.note", !crowded && percent(count / ratings))),
      h("span.tick", (!crowded || index % 3 === 0) && tick),
    );
  });
  return h("ol.histogram", columns);
}
