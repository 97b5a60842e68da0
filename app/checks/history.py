"""Checks of the events: robots, fees that pass for products, unknown ids, and the goal."""

import numpy as np

from foldin.app.checks.wording import Check, quoted
from foldin.engine.data.events import Log
from foldin.engine.evaluation.orders import fixtures_of_orders
from foldin.engine.ranking.state.event_kinds import EventKinds
from foldin.engine.ranking.state.feedback import USUAL_SALE
from foldin.engine.ranking.state.robots import screen
from foldin.store.records.inspection import read_uncatalogued
from foldin.store.records.users import read_user_ids
from foldin.store.sql.database import Database


def check_robots(database: Database, log: Log, kinds: EventKinds) -> Check:
    faults, named = [], []
    if log.rows.size:
        found = screen(log.shards(), kinds)
        robots = np.flatnonzero(found.robots)
        robots = robots[np.argsort(-found.peaks[robots])]
        ids = read_user_ids(database, log.user_ids.ids[robots].tolist())
        named = [ids[key] for key in log.user_ids.ids[robots].tolist() if key in ids]
        if found.trust < 1:
            faults.append(
                f"{found.strangers:,} accounts have one event each, spread over the items as those "
                "of a crawler that keeps no cookie are."
            )
        faults += [
            f"{quoted(ids[key])} had {peak:,} items in one day, where nine in ten people stay "
            f"within {found.busy_day:,.0f}."
            for key, peak in zip(
                log.user_ids.ids[robots].tolist(), found.peaks[robots], strict=True
            )
            if key in ids
        ]
    return Check.of(
        "robots",
        faults,
        advice="They already count for little. Stop sending robots' events, and remove an account "
        "with DELETE /users/{user}.",
        otherwise="No account looks like a robot.",
        subjects=named,
    )


def items_in_most_orders(log: Log, kinds: EventKinds) -> dict[int, str]:
    """By key, the rest of a sentence about each."""
    rows = log.rows.take(kinds.are_sales(log.rows)) if kinds.sales else log.rows
    return {
        int(log.item_ids.ids[found.item]): f"is in {found.share:.0%} of the orders"
        + (f", and in {found.again:.0%} of those of people who have had it" if found.again else "")
        for found in fixtures_of_orders(rows)
    }


def check_catalogue(database: Database) -> Check:
    has_catalogue, count, examples = read_uncatalogued(database)
    faults = []
    if has_catalogue and count:
        named = ", ".join(f"{quoted(name)} ({size:,})" for name, size in examples)
        faults = [f"Ids that the catalogue lacks: {count:,}. The most events are on {named}."]
    return Check.of(
        "unknown_items",
        faults,
        advice="Add those that are real. For the others, mend the page that sends them, and hide "
        "them.",
        otherwise="The catalogue has every id that events name."
        if has_catalogue
        else "There is no catalogue to compare the events' ids with.",
        subjects=[name for name, _ in examples],
    )


def check_goal(type_names: list[str], kinds: EventKinds, goal: tuple[str, ...]) -> Check:
    left_out = {*kinds.negative, *kinds.ignored}
    positive = [name for key, name in enumerate(type_names) if key not in left_out]
    others, faults = [name for name in positive if name != USUAL_SALE], []
    if not goal and others and USUAL_SALE in positive:
        faults = [
            f"There are purchases and no FOLDIN_GOAL, so lists aim at {quoted(others[0])} events "
            "as much as at sales."
        ]
    elif positive:
        absent = [name for name in goal if name not in type_names]
        faults = [f"FOLDIN_GOAL names {quoted(name)}, and none has come." for name in absent]
    return Check.of(
        "goal",
        faults,
        advice="Set FOLDIN_GOAL to the type of your sales, such as purchase, and retrain.",
        otherwise=f"Lists aim at {', '.join(map(quoted, goal)) or 'every event'}.",
    )
