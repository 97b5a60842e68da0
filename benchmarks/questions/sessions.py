"""What will a guest view next? On the splits of the papers on session-based recommendation."""

import numpy as np
from scipy import sparse

from benchmarks import stored
from benchmarks.questions import asking
from foldin.engine.data.events import Interactions, Log
from foldin.engine.library.fitting import train_in_memory
from foldin.engine.ranking.lists.listing import ListQuery
from foldin.engine.ranking.scoring.ranker import Person
from foldin.engine.ranking.state.sessions import with_unsaved

MOST_QUESTIONS, LENGTH = 10_000, 20
# The files give only the order. These are the seconds between two sessions, and two views.
SESSION_SECONDS, VIEW_SECONDS = 30, 40
# The rule counts so many steps on. Its forms: how much a view counts beside the next one, and the
# worth of a return to it.
WINDOW, FORMS = 5, ((0.4, 0.1), (0.7, 0.1), (0.4, 0.3))


def measure(name: str) -> stored.Figures:
    rows, tests = asking.read(f"{name}/train"), asking.read(f"{name}/test")
    sessions = rows["session"].to_numpy(int)
    times = 1.5e9 + SESSION_SECONDS * sessions + VIEW_SECONDS * rows["step"].to_numpy(int)
    model = train_in_memory(
        None, Log.of_events(sessions, rows["item"], ["view"] * len(rows), times)
    )
    items, none = model.ranker.ids["item"], Interactions.empty()
    asked = [it for _, it in asking.sample(enumerate(tests.to_dict("records")), MOST_QUESTIONS)]
    prefixes = [items.rows(it["prefix"].split()) for it in asked]
    answers = items.rows([it["target"] for it in asked]).tolist()
    guests = [
        Person(with_unsaved(model.site, none, none, Interactions.of_items(it, 0)))
        for it in prefixes
    ]
    viewed = items.rows(rows["item"])
    counts = np.bincount(viewed, minlength=len(items))
    follows = _follows(sessions, viewed, len(items))
    by_rule = ([_by_rule(follows, counts, it[it >= 0], *form) for it in prefixes] for form in FORMS)
    found = {
        "Foldin": asking.lists(model, [(guest, ListQuery(LENGTH)) for guest in guests]),
        "Popular": [asking.best(counts, LENGTH)] * len(asked),
        "Rule": max(by_rule, key=lambda own: _reciprocal_ranks(own, answers).mean()),
    }
    figures = {}
    for method, own in found.items():
        ranks = _reciprocal_ranks(own, answers)
        figures[f"Hit rate at 20|{method}"] = float(np.mean(ranks > 0))
        figures[f"MRR at 20|{method}"] = float(ranks.mean())
    return figures


def _follows(sessions: np.ndarray, items: np.ndarray, n_items: int) -> sparse.csr_array:
    """Each row is the shares of what came soon after an item, by 1 / steps."""
    table = sparse.csr_array((n_items, n_items))
    for steps in range(1, WINDOW + 1):
        same = np.flatnonzero(sessions[steps:] == sessions[:-steps])
        entries = np.full(len(same), 1 / steps), (items[same], items[same + steps])
        table += sparse.csr_array(entries, table.shape)
    return sparse.csr_array(table / (table.sum(axis=1)[:, None] + 1))


def _by_rule(
    follows: sparse.csr_array, counts: np.ndarray, prefix: np.ndarray, keep: float, again: float
) -> list[int]:
    weights = keep ** np.arange(len(prefix))[::-1]
    scores = weights @ follows[prefix] + 1e-12 * counts
    np.add.at(scores, prefix, again * weights)
    return asking.best(scores, LENGTH)


def _reciprocal_ranks(lists: list[list[int]], answers: list[int]) -> np.ndarray:
    pairs = zip(lists, answers, strict=True)
    return np.array([1 / (own.index(it) + 1) if it in own else 0 for own, it in pairs])
