// Results: what the shelves earned, what the experiments show, and what to mend.

import { fill, h, refill } from "../lib/dom.js";
import { ago, count, counted, money } from "../lib/format.js";
import { sum } from "../lib/numbers.js";
import { shelfAddress } from "../shelves/options.js";
import { card, figures, intro, switches, table } from "../widgets/layout.js";
import { series } from "../widgets/series.js";
import { experimentCard, startButton } from "./experiment.js";
import { faultsCard } from "./faults.js";

export const LONGEST_DAYS = 90;
const PERIODS = { 7: "7 days", 30: "30 days", [LONGEST_DAYS]: `${LONGEST_DAYS} days` };
const MEASURES = { clicks: "Clicks", conversions: "Sales", revenue: "Revenue" };
const MOST_CHARTED = 8;
const DAY = new Intl.DateTimeFormat("en", { month: "short", day: "numeric", timeZone: "UTC" });

export async function resultsView(context) {
  const { api, site } = context;
  const [earnings, tests] = [h("div.stack"), h("div.stack")];
  let [days, measure] = ["30", "clicks"];

  async function load() {
    const [{ shelves: reports }, { shelves }] = await Promise.all([
      api.get("admin/reports", { days }),
      api.get("admin/shelves"),
    ]);
    const stored = new Map(shelves.map((shelf) => [shelf.name, shelf]));
    const used = reports.filter((one) => one.days.length).sort((a, b) => b.clicks - a.clicks);
    const period = switches("Period", PERIODS, days, (chosen) => ((days = chosen), load()));
    const untested = used.find((one) => !one.experiment && stored.get(one.shelf)?.n);
    const offer = untested && startButton(api, stored.get(untested.shelf), "none", load, true);
    const draw = () =>
      refill(
        earnings,
        used.length ? totals(used, period, offer) : nothingYet(period),
        used.length > 0 && [chart(used, days, measure, choose), byShelf(used, stored)],
      );
    const choose = (chosen) => ((measure = chosen), draw());
    draw();
    const running = reports.filter((one) => one.experiment);
    const ended = reports.filter((one) => !one.experiment && one.past_experiments.length);
    refill(
      tests,
      [...running, ...ended].map((one) => experimentCard(api, one, stored.get(one.shelf), load)),
    );
  }

  await load();
  const faults = h("div.stack", h("p.muted", "Checking the site…"));
  // The checks read much history, so the rest does not wait for them.
  faultsCard(api).then((found) => fill(faults, found));
  const latest = site.latest_time && ` The latest event came ${ago(site.latest_time)}.`;
  return [
    intro("What your shelves earned", "Days are in UTC.", latest),
    h("div.columns.results-page", earnings, h("div.stack", tests, faults)),
  ];
}

const nothingYet = (period) =>
  card(
    "No lists in this period",
    "Results appear once your pages show a shelf. That takes a catalogue and one tag.",
    h(
      "div.inline",
      h("a.button", { href: "#/data?kind=items" }, "Load the catalogue"),
      h("a.button.primary", { href: "#/shelves" }, "Get the tag"),
      period,
    ),
  );

function totals(used, period, offer) {
  const total = (name) => sum(used.map((one) => one[name]));
  return card(
    "All shelves",
    null,
    period,
    figures(
      [count(total("lists")), "Lists shown"],
      [count(total("clicks")), "Clicks"],
      [count(total("conversions")), "Sales after a click"],
      [money(total("revenue")), "Their revenue"],
    ),
    h(
      "div.caution.split.wrap",
      h(
        "p",
        h("strong", "Sales after a click are not sales gained. "),
        "Some of those people would have bought anyway. To learn what a shelf adds, ",
        "hide it from some visitors, and compare all that they buy.",
      ),
      offer,
    ),
  );
}

function chart(used, days, measure, choose) {
  const starts = Array.from({ length: days }, (_, at) => Date.now() - (days - 1 - at) * 864e5);
  const rows = used.slice(0, MOST_CHARTED).map((one) => {
    const byDay = new Map(one.days.map((entry) => [entry.day, entry[measure]]));
    const values = starts.map((time) => byDay.get(new Date(time).toISOString().slice(0, 10)) ?? 0);
    return { name: one.shelf, total: one[measure], values };
  });
  const most = Math.max(...rows.flatMap((row) => row.values));
  const format = measure === "revenue" ? money : count;
  return card(
    "Day by day",
    null,
    switches("Measure", MEASURES, measure, choose),
    series(rows, starts.map((time) => DAY.format(time)), format, most),
    h(
      "p.note",
      `All rows have one scale, up to ${format(most)} in a day.`,
      used.length > rows.length && ` The table has ${counted(used.length - rows.length, "other")}.`,
    ),
  );
}

function byShelf(used, stored) {
  const headings = ["Shelf", "Lists", "Visitors", "Clicks", "Per 100 lists", "Sales", "Revenue"];
  const rows = used.map(({ shelf, lists, visitors, clicks, conversions, revenue }) => [
    stored.has(shelf) ? h("a", { href: shelfAddress(shelf) }, shelf) : `${shelf} (deleted)`,
    ...[lists, visitors, clicks].map(count),
    lists ? ((100 * clicks) / lists).toFixed(1) : "",
    count(conversions),
    money(revenue),
  ]);
  return card("By shelf", null, h("div.earnings", table("Each shelf's totals", headings, rows)));
}
