"""Who picks what, with no times, on the split of the LightGCN paper."""

import numpy as np

from benchmarks import stored
from benchmarks.questions import asking
from foldin.engine.data.events import Log
from foldin.engine.library.fitting import train_in_memory
from foldin.engine.ranking.lists.listing import ListQuery
from foldin.engine.ranking.scoring.ranker import Person

NAME, MOST_USERS, LENGTH = "gowalla", 10_000, 20


def measure() -> stored.Figures:
    rows, tests = asking.read(f"{NAME}/train"), asking.read(f"{NAME}/test")
    model = train_in_memory(None, Log.of_events(rows["user"], rows["item"], ["pick"] * len(rows)))
    ids, wanted = model.ranker.ids, tests.groupby("user")["item"].agg(list).to_dict()
    users = asking.sample(wanted, MOST_USERS)
    histories = [model.ranker.history_of(row) for row in ids["user"].rows(users)]
    table = asking.incidence(rows["user"], ids["item"].rows(rows["item"]), len(ids["item"]))
    counts = table.sum(axis=0).clip(1)
    pairs = (table.T @ (table / table.sum(axis=1)[:, None])).tocsr()
    query = ListQuery(LENGTH, repeats="exclude")
    found = {
        "Foldin": asking.lists(model, [(Person(it), query) for it in histories]),
        "Popular": [asking.best(counts, LENGTH, it.items) for it in histories],
        "Rule": [
            asking.best(counts[it.items] ** -0.5 @ pairs[it.items] / counts**0.3, LENGTH, it.items)
            for it in histories
        ],
    }
    answers, figures = [ids["item"].rows(wanted[user]).tolist() for user in users], {}
    for method, own in found.items():
        asked = list(zip(own, answers, strict=True))
        recalls = [len(set(listed) & set(it)) / len(it) for listed, it in asked]
        gains = [asking.ndcg(listed, set(it), len(it)) for listed, it in asked]
        figures[f"Recall at 20|{method}"] = float(np.mean(recalls))
        figures[f"NDCG@20|{method}"] = float(np.mean(gains))
    return figures
