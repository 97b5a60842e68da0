"""A floor under the quality of lists, a little below what docs/benchmarks.md reports."""

from foldin.engine.evaluation.replay import replay_of
from foldin.engine.evaluation.replay_scoring import replay_scores
from foldin.engine.progress import Progress
from foldin.store.transfer.files.kinds.events import read_events
from tests.support.needs import dataset


def test_lists_stay_above_a_floor_and_above_every_simple_rule():
    replay = replay_of(read_events(dataset("deskdrop/events.csv.gz"))[0])
    (scores,) = replay_scores(replay, {"auto": {}}, progress=Progress())
    rules = [own["ndcg_at_10"] for own in scores["rules"].values() if own]
    assert scores["ndcg_at_10"] > max(0.635, 1.1 * max(rules))
