"""How far one rating of a little-known film moves a list from the one that a stranger gets."""

import numpy as np
import pandas as pd

from benchmarks import datasets, report, stored
from foldin.engine import fit

CASES = ("one-rating",)
FEWEST_RATINGS, MOST_RATINGS = 3, 80
MOST_SHARED = 3


def measure_peers(_: str) -> stored.Figures:
    """None: the reference is Foldin's own list for a stranger."""
    return {}


def measure_foldin(_: str) -> stored.Figures:
    folder = datasets.path("ml-latest-small")
    ratings = pd.read_csv(folder / "ratings.csv")
    films = pd.read_csv(folder / "movies.csv", header=0, names=["item", "title", "categories"])
    films = films[films["item"].isin(ratings["movieId"])]
    model = fit(ratings, columns=("userId", "movieId", "rating", "timestamp"), items=films)

    def listed(rated: dict[int, float]) -> set[int]:
        return {item for item, _ in model.recommend(model.fold_in_user(rated), 10)}

    counts, strangers = ratings["movieId"].value_counts(), listed({})
    little_known = counts.index[counts.between(FEWEST_RATINGS, MOST_RATINGS)].tolist()
    shared = [len(listed({film: 5}) & strangers) for film in little_known]
    return {"films": len(shared), "shared": float(np.mean(shared))}


def text(results: dict[str, stored.Figures]) -> str:
    if not (figures := results[CASES[0]]):
        return ""
    report.print_target(f"at most {MOST_SHARED} items shared", figures["shared"] <= MOST_SHARED)
    return (
        f"A newcomer who gives one 5 to a little-known film gets a list that shares "
        f"{figures['shared']:.1f} of its ten\nitems with a stranger's. That is the mean over the "
        f"{figures['films']:,} films of ml-latest-small that have\n{FEWEST_RATINGS} to "
        f"{MOST_RATINGS} ratings, from a model that has the times, titles and genres."
    )
