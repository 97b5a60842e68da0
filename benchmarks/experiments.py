"""How often an experiment that is read every day misleads, and what a report costs."""

import statistics
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from benchmarks import logs, report
from benchmarks.deployment import FOLDIN, fresh_home, listening
from foldin.app.services import open_services
from foldin.app.settings import Settings
from foldin.engine.evaluation.experiments import Bin, Comparison, bin_of
from foldin.engine.types import Floats, Ints
from foldin.store.shelves import definitions
from foldin.store.shelves.settling import MOST_SHOWINGS, settle
from foldin.store.shelves.showings import Showing, new_list_id
from foldin.store.sql.database import Database

RUNS, DAYS, DAILY_VISITORS = 1000, 60, 1000
RATE, LIFT = 0.03, 0.2
MOST_FALSE, LEAST_FOUND = 0.05, 0.8
SERVED, COPIES = 100_000, 99


def returning_crowd(rate: float, spends: bool) -> Floats:
    """(days, visitors): running totals, NaN before a first visit. Some return far more often."""
    rng, size = np.random.default_rng(0), DAYS * DAILY_VISITORS // 3
    days_since = np.arange(DAYS)[:, None] - rng.integers(DAYS, size=size)
    visits = (days_since == 0) | (days_since > 0) & (
        rng.random((DAYS, size)) < rng.beta(0.3, 4, size)
    )
    amounts = rng.poisson(rate * rng.gamma(0.5, 2, size) * visits).astype(float)
    if spends:
        amounts *= rng.lognormal(3, 1, size)
    return np.where(days_since >= 0, amounts.cumsum(axis=0), np.nan)


def retail_crowd() -> Floats:
    """The same for what Online Retail's customers spent, with its year cut into 60 parts."""
    rows, items = logs.read_events("online-retail"), pd.read_csv(logs.items_file("online-retail"))
    prices = items.set_index(items["item"].astype(str))["price"]
    spent = rows["value"] * rows["item"].map(prices).fillna(0)
    day = pd.cut(rows["timestamp"], DAYS, labels=False)
    table = spent.groupby([day, rows["user"]]).sum().unstack().reindex(range(DAYS))
    return table.cumsum().ffill().to_numpy()


CROWDS = {
    "Clicks": lambda: returning_crowd(0.3, spends=False),
    "Conversions": lambda: returning_crowd(RATE, spends=False),
    "Revenue": lambda: returning_crowd(RATE, spends=True),
    "Revenue, with Online Retail's spending per customer": retail_crowd,
}


def histogram(numbers: Ints, places: Ints, values: Floats) -> list[Bin]:
    sums = (np.bincount(places, weights, len(numbers)) for weights in (None, values, values**2))
    return list(map(Bin, numbers, *sums))


def false_share(name: str) -> float:
    """Each run splits the crowd afresh, in turn evenly and nine to one."""
    totals, rng = CROWDS[name](), np.random.default_rng(1)
    in_b = rng.random((RUNS, totals.shape[1])) < np.resize([0.5, 0.1], RUNS)[:, None]
    misled = np.zeros(RUNS, bool)
    for day in totals:
        values, own = day[present := ~np.isnan(day)], in_b[:, present]
        numbers, places = np.unique([bin_of(it) for it in values], return_inverse=True)
        for run in np.flatnonzero(~misled):
            a, b = (histogram(numbers, places[it], values[it]) for it in (~own[run], own[run]))
            # There is a winner just when the lift's interval leaves out 0.
            misled[run] = Comparison.of(a, b).winner is not None
    return float(misled.mean())


def found_share() -> float:
    rng, found = np.random.default_rng(2), 0
    for _ in range(RUNS):
        visitors = rng.multinomial(DAILY_VISITORS, [0.5, 0.5], DAYS)
        buyers = rng.binomial(visitors, [RATE * (1 + LIFT), RATE])
        looks = (
            Comparison.of(*map(converting, *day))
            for day in zip(visitors.cumsum(axis=0), buyers.cumsum(axis=0), strict=True)
        )
        found += next(filter(None, (look.winner for look in looks)), None) == "a"
    return found / RUNS


def converting(visitors: int, buyers: int) -> list[Bin]:
    return [Bin(bin_of(0), visitors - buyers, 0, 0), Bin(bin_of(1), buyers, buyers, buyers)]


def serve_showings(database: Database) -> None:
    """To half as many visitors over 89 days, in an experiment."""
    definitions.put_shelf(database, "home", {"n": 10, "experiment": {"share": 0.5, "n": 5}})
    now = time.time()
    for start in range(0, SERVED, MOST_SHOWINGS):
        batch = [
            Showing(
                id=new_list_id(),
                shelf="home",
                visitor=f"guest-{number // 2}",
                time=now - 89 * 86_400 * (1 - number / SERVED),
                served_at=now,
                items=np.arange(1, 11),
                experiment=1,
                variant="a" if number // 2 % 2 else "b",
            )
            for number in range(start, start + MOST_SHOWINGS)
        ]
        settle(database, batch)


def copy_showings(database: Database) -> None:
    """Far quicker than serving so many. The totals have a row for each day either way."""
    for copy in range(COPIES):
        with database.write() as connection:
            connection.exec_driver_sql(
                f"INSERT INTO showings SELECT 'm{copy:02}' || id, shelf, 'm{copy:02}' || visitor, "
                f"{time.time()}, experiment, items, record FROM showings WHERE id < 'm'"
            )


def report_seconds() -> list[float]:
    """With the served showings alone, and then with their copies."""
    found = []
    with fresh_home(auto_retrain="false") as environment:
        for fill in serve_showings, copy_showings:
            with open_services(Settings(home=environment["FOLDIN_HOME"])) as services:
                fill(services.database)
            serve = listening(*FOLDIN, "serve", "--no-worker", environment=environment)
            with serve as server, server.client() as client:
                times = []
                for _ in range(9):
                    began = time.perf_counter()
                    client.call("GET", "/admin/reports?days=90")
                    times.append(time.perf_counter() - began)
            found.append(statistics.median(times))
    return found


def main() -> None:
    with ProcessPoolExecutor(2) as pool:
        finding = pool.submit(found_share)
        shares = dict(zip(CROWDS, pool.map(false_share, CROWDS), strict=True))
    found, (few, many) = finding.result(), report_seconds()
    report.print_target(f"at most {MOST_FALSE:.0%} misled", max(shares.values()) <= MOST_FALSE)
    report.print_target(f"at least {LEAST_FOUND:.0%} found", found >= LEAST_FOUND)
    report.print_target("a report in under a second", many < 1)
    rows = [[name, f"{share:.1%}"] for name, share in shares.items()]
    text = (
        f"{report.table(['With equal variants', 'Runs that ever show a difference'], rows)}\n\n"
        f"A true lift of {LIFT:.0%} on a conversion rate of {RATE:.0%} is found within "
        f"{DAYS * DAILY_VISITORS:,} visitors in {found:.1%} of the runs.\n\n"
        f"A report of 90 days takes {1000 * many:.0f} ms with {SERVED * (1 + COPIES):,} showings "
        f"in SQLite, {many / few:.1f}× its time with {SERVED:,}. The larger table is copies of the "
        f"smaller. Measured on {report.machine()}."
    )
    report.publish("benchmarks.md", "experiments", text)


if __name__ == "__main__":
    main()
