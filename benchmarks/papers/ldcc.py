"""Latent Dirichlet co-clustering: its table 1."""

from benchmarks.datasets import load, split
from benchmarks.papers import data
from benchmarks.report import print_target, table
from foldin.engine.data.ratings import Ratings
from foldin.engine.evaluation.scoring import rating_scores
from foldin.engine.models.ldcc.gibbs_solver import SCHEDULE

# The paper's MovieLens and binarised Jester.
TABLE_1 = {"ldcc-gibbs": (3.247, 2.954), "ldcc-cvb": (4.553, 3.216), "ldcc-vb": (5.849, 4.023)}


def perplexities() -> str:
    movielens = load("ml-100k/u1.base"), load("ml-100k/u1.test")
    jester = split(data.binary(data.dense_jester(), 0), 0.25)
    rows = []
    for model, paper in TABLE_1.items():
        films = _perplexity(model, *movielens, (20, 19))
        jokes = _perplexity(model, *jester, (20, 5))
        print_target(f"{model} is at or below the paper on MovieLens", films <= paper[0])
        print_target(f"{model} beats a coin on Jester", jokes < 2)
        cells = f"{films:.3f} ({paper[0]})", f"{jokes:.3f} ({paper[1]})"
        rows.append([f"`{model}`", *cells])
    header = ["Model", "MovieLens", "Binary Jester"]
    return (
        f"{table(header, rows)}\n\nPerplexity of values that the fit never saw, with the paper's "
        f"20 × 19 and 20 × 5 clusters. Gibbs runs {SCHEDULE.usual} sweeps, to the paper's 5,000. "
        "MovieLens is fold u1, where the paper averages five. Guessing scores 5 and 2, so the "
        "paper's figures for Jester are worse than a coin's, and cannot be the same measure."
    )


def _perplexity(model: str, training: Ratings, test: Ratings, size: tuple[int, int]) -> float:
    # Gibbs runs a fixed number of sweeps, so it has no use for validation ratings.
    holdout = {"holdout": 0} if model == "ldcc-gibbs" else {}
    trained = data.fit(training, model, **data.sized(size), **holdout)
    return rating_scores(trained, test)["perplexity"]
