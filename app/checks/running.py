"""Reads what the checks need, and runs them all."""

from collections.abc import Mapping

from foldin.app.checks import history, lists
from foldin.app.checks.feed import check_feed
from foldin.app.checks.silence import Silence
from foldin.app.checks.wording import Check, quoted
from foldin.app.settings import Settings
from foldin.app.shelves.known import Shelf
from foldin.engine.training.report import ListReport
from foldin.store.jobs.feed import read_feed
from foldin.store.records.inspection import read_recent_log
from foldin.store.records.items import read_items
from foldin.store.records.type_roles import read_types
from foldin.store.shelves.history import read_served
from foldin.store.sql.database import Database


def run_checks(
    database: Database,
    shelves: Mapping[str, Shelf],
    report: ListReport | None,
    settings: Settings,
) -> list[Check]:
    with database.read() as connection:
        type_names, roles = read_types(connection)
    kinds, log = roles.kinds(type_names), read_recent_log(database)
    served, clicked_shelves = read_served(database)
    served = [it for it in served if it.shelf in shelves]
    common = lists.items_in_most_lists(served) | history.items_in_most_orders(log, kinds)
    return [
        Silence.read(database).check,
        _check_common_items(database, common),
        history.check_robots(database, log, kinds),
        history.check_catalogue(database),
        history.check_goal(type_names, kinds, settings.goal),
        lists.check_lengths(shelves, served),
        lists.check_clicks(served, clicked_shelves),
        lists.check_ranker(report),
        *check_feed(read_feed(database), is_set=bool(settings.feed_url)),
    ]


def _check_common_items(database: Database, common: Mapping[int, str]) -> Check:
    listed = [item for item in read_items(database, common).values() if not item.hidden]
    titles = {item.key: f" ({quoted(item.title)})" if item.title else "" for item in listed}
    return Check.of(
        "common_items",
        [f"{quoted(item.id)}{titles[item.key]} {common[item.key]}." for item in listed],
        advice='If it is postage or a fee, hide it: PUT /items/{item} with {"hidden": true}.',
        otherwise="No item is in a large share of all orders or lists.",
        subjects=[item.id for item in listed],
    )
