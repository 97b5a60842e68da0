// Events over time: a row of bars for each type, since views would dwarf purchases in one chart.

import { fill, h } from "../lib/dom.js";
import { count, counted } from "../lib/format.js";
import { sum } from "../lib/numbers.js";
import { card } from "../widgets/layout.js";
import { series } from "../widgets/series.js";

const TITLE = "Events over time";
const MOST_TYPES = 6;
const DAY = { year: "numeric", month: "short", day: "numeric" };
const FORMATS = {
  hour: { month: "short", day: "numeric", hour: "numeric" },
  day: DAY,
  week: DAY,
  month: { year: "numeric", month: "short" },
  year: { year: "numeric" },
};

export function eventChart({ api, session }) {
  if (!session.token) {
    const link = h("a.button", { href: "#/data?sign-in" }, "Sign in to see them");
    return card(TITLE, "How many of each type there were, day by day.", link);
  }
  // The rest of the view need not wait for it.
  const chart = h("div.stack", h("p.muted", "Counting…"));
  api.get("admin/events").then((counts) => fill(chart, draw(counts)));
  return card(TITLE, null, chart);
}

function draw({ period, starts, types, estimated }) {
  const format = new Intl.DateTimeFormat("en", { ...FORMATS[period], timeZone: "UTC" });
  const lead = period === "week" ? "Week of " : "";
  const dates = starts.map((start) => lead + format.format(new Date(start)));
  const about = estimated ? "about " : "";
  const shown = types.slice(0, MOST_TYPES);
  const each = `${period === "hour" ? "an" : "a"} ${period}`;
  const rows = shown.map(({ type, events, counts }) => ({
    name: type,
    total: events,
    note: `at most ${count(Math.max(...counts))} in ${each}`,
    values: counts,
  }));
  const outside = sum(types.map(({ events, counts }) => events - sum(counts)));
  const others = types.slice(MOST_TYPES).map(({ type, events }) => `${type} (${count(events)})`);
  return [
    series(rows, dates, (number) => about + count(number)),
    h(
      "p.note",
      `Each bar is one ${period} (UTC).`,
      shown.length > 1 && " Each type has its own scale.",
      estimated && " The counts are estimated from a sample of the users.",
      !estimated && outside > 0 && ` Not drawn: ${counted(outside, "event")} with far-off dates.`,
      others.length > 0 && [" Other types: ", h("bdi", others.join(", ")), "."],
    ),
  ];
}
