"""Floors under the quality of lists, a little below what docs/benchmarks.md reports."""

import pytest

from foldin.engine.evaluation.replay import replay_of
from foldin.engine.evaluation.replay_scoring import replay_scores
from foldin.engine.progress import Progress
from foldin.store.transfer.files.kinds.events import read_events
from tests.support.needs import dataset


@pytest.mark.parametrize(("name", "floor"), [("deskdrop", 0.635), ("amazon-office", 0.04)])
def test_lists_stay_above_a_floor_and_above_every_simple_rule(name, floor):
    log, _ = read_events(dataset(f"{name}/events.csv.gz"))
    # amazon-office has the order of each user's events, and no real times.
    replay = replay_of(log, last=name == "amazon-office")
    (scores,) = replay_scores(replay, {"auto": {}}, progress=Progress())
    rules = [own["ndcg_at_10"] for own in scores["rules"].values() if own]
    assert scores["ndcg_at_10"] > max(floor, 1.1 * max(rules))
