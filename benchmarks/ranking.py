"""Top-10 lists beside implicit's ALS, EASE and popularity."""

import sys
from collections.abc import Callable
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import datasets, peers
from benchmarks.report import publish, table, verdict
from foldin.engine.data.ratings import Ratings
from foldin.engine.evaluation.metrics import RankingScores, hits_by_user, ranking_scores
from foldin.engine.evaluation.scoring import top_lists
from foldin.engine.evaluation.splits import newcomer_split
from foldin.engine.training.train import train
from foldin.engine.types import Floats, Ints

# A hit is a rating of 4 or more.
LIKED = 3.9
# Factors, confidence, and the penalty per unit of confidence.
ALS_GRID = list(product((32, 128), (2, 4), (5, 8, 12, 18)))
EASE_PENALTIES = (100, 300, 1000)
Scorer = Callable[[Ints], Floats]


def peer_scores(scorer: Scorer, training: Ratings, known: Ratings, hits: dict) -> RankingScores:
    """Lists without what each user rated in `known`."""
    users = list(hits)
    scores = np.array(scorer(training.user_ids.rows(users)), dtype=np.float32)
    places = {user: place for place, user in enumerate(users)}
    owners = np.array([places.get(user, -1) for user in known.user_ids.ids.tolist()])[known.users]
    items = peers.rows_in(training, known)[1]
    scores[owners[(owners >= 0) & (items >= 0)], items[(owners >= 0) & (items >= 0)]] = -np.inf
    best = np.argpartition(-scores, 10, axis=1)[:, :10]
    best = np.take_along_axis(best, np.argsort(-np.take_along_axis(scores, best, 1)), 1)
    lists = dict(zip(users, training.item_ids.ids[best].tolist(), strict=True))
    return ranking_scores(lists, hits, len(training.item_ids))


def popularity(training: Ratings) -> Scorer:
    return lambda users: np.tile(np.bincount(training.items), (len(users), 1))


def als(training: Ratings, liked_only: bool, factors: int, alpha: float, penalty: float) -> Scorer:
    from implicit.als import AlternatingLeastSquares

    picks = peers.matrix(training, (training.values > LIKED) * 1.0 if liked_only else None)
    picks.eliminate_zeros()
    with threadpool_limits(1, "blas"):
        model = AlternatingLeastSquares(factors, alpha * penalty, alpha, random_state=0)
        model.fit(picks, show_progress=False)
    return lambda users: model.user_factors[users] @ model.item_factors.T


def ease(training: Ratings, penalty: float) -> Scorer:
    """By the smaller Gram matrix: (XᵀX + λI)⁻¹ = (I − Xᵀ(XXᵀ + λI)⁻¹X) / λ."""
    picks = peers.matrix(training).astype(np.float32).toarray()
    if picks.shape[0] < picks.shape[1]:
        solved = np.linalg.solve(picks @ picks.T + penalty * np.eye(len(picks)), picks)
        diagonal = (1 - np.vecdot(picks.T, solved.T)) / penalty
    else:
        inverse = np.linalg.inv(
            picks.T @ picks + np.float32(penalty) * np.eye(picks.shape[1], dtype="f")
        )
        solved, diagonal = picks @ inverse, inverse.diagonal()
    return lambda users: picks[users] - solved[users] / diagonal


def measure(name: str) -> dict[str, str]:
    ratings = datasets.load(name)
    training, test = datasets.split(ratings, 0.2)
    hits = {
        u: h for u, h in hits_by_user(test, LIKED).items() if training.user_ids.row(u) is not None
    }
    ours = ranking_scores(top_lists(train(training), training, hits), hits, len(training.item_ids))

    def best(*scorers: Scorer) -> float:
        return max(peer_scores(one, training, training, hits).ndcg_at_10 for one in scorers)

    on_all, on_liked = (
        best(*(als(training, only, *s) for s in ALS_GRID)) for only in (False, True)
    )
    new, popular = newcomers(ratings)
    eased = best(*(ease(training, penalty) for penalty in EASE_PENALTIES))

    def lead(peer: float) -> str:
        return f"{ours.ndcg_at_10 / peer:.3f}, {verdict(ours.ndcg_at_10 >= 1.04 * peer)}"

    return {
        "Foldin, defaults": f"{ours.ndcg_at_10:.4f}",
        "ALS on all ratings, tuned": f"{on_all:.4f}",
        "ALS on liked ratings only, tuned": f"{on_liked:.4f}",
        "EASE, tuned": f"{eased:.4f}",
        "Popularity": f"{best(popularity(training)):.4f}",
        "Foldin ÷ ALS on all (≥ 1.04)": lead(on_all),
        "Foldin ÷ ALS on liked (≥ 1.04)": lead(on_liked),
        "Foldin, newcomers with three ratings": f"{new:.4f}, {verdict(new > popular)}",
        "Popularity, the same newcomers": f"{popular:.4f}",
        "Foldin's recall@10": f"{ours.recall_at_10:.4f}",
        "Foldin's catalogue coverage": f"{ours.catalogue_coverage:.1%}",
    }


def newcomers(ratings: Ratings) -> tuple[float, float]:
    split = newcomer_split(ratings, "user", most_given=3)
    training, shown, hits = split.training, split.shown(3), hits_by_user(split.hidden, LIKED)
    lists = top_lists(train(training), shown, hits, fold_in=True)
    ours = ranking_scores(lists, hits, len(training.item_ids))
    return ours.ndcg_at_10, peer_scores(popularity(training), training, shown, hits).ndcg_at_10


def main(*names: str) -> None:
    """With `names`, only those sets are measured, and the docs are left alone."""
    results = {name: measure(name) for name in names or ("ml-100k", "ml-1m", "ml-latest-small")}
    labels = next(iter(results.values()))
    rows = [[label, *(column[label] for column in results.values())] for label in labels]
    text = table(["NDCG@10", *results], rows)
    print(text) if names else publish("benchmarks.md", "ranking", text)


if __name__ == "__main__":
    main(*sys.argv[1:])
