"""Factor analysis on partly observed data: its appendix D.1."""

import numpy as np
from matplotlib import pyplot

from benchmarks.papers import data
from benchmarks.report import DOCS, table

SHAPE, RANK, RUNS = (100, 100), 20, 5
SHARES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
FORMS = {"literal": {"form": "paper", "holdout": 0, "sweeps": 100}, "default": {}}
PLOT = "images/fa-curve.png"


def curve() -> str:
    curves = {
        f"{form}, σ² = {noise}": [_error(share, noise, params) for share in SHARES]
        for noise in (1, 0.001)
        for form, params in FORMS.items()
    }
    _plot(curves)
    rows = [[name, *(f"{error:.2f}" for error in errors)] for name, errors in curves.items()]
    return (
        f"![Error against the share observed]({PLOT})\n\n"
        f"{table(['Observed', *(f'{share:.0%}' for share in SHARES)], rows)}\n\n"
        f"Relative error on the unobserved entries of a 100 × 100 matrix with 20 factors, over "
        f"{RUNS} runs; predicting zero scores 1. The literal form runs 100 sweeps. The paper gives "
        "only plots. It finds prediction hopeless under 10% observed, a sharp gain near 50%, and "
        "a much lower error with little noise."
    )


def _error(share: float, noise: float, params: dict[str, object]) -> float:
    errors = []
    for seed in range(RUNS):
        rng = np.random.default_rng(seed)
        truth = rng.standard_normal((SHAPE[0], RANK)) @ rng.standard_normal((RANK, SHAPE[1]))
        matrix, seen = rng.normal(truth, np.sqrt(noise)), rng.random(SHAPE) < share
        model = data.fit(data.observed(matrix, seen), "fa", rank=RANK, **params)
        errors.append(data.relative_error(data.completed(model, SHAPE)[~seen], matrix[~seen]))
    return float(np.mean(errors))


def _plot(curves: dict[str, list[float]]) -> None:
    figure, axes = pyplot.subplots(figsize=(6, 3.4), layout="constrained")
    for name, errors in curves.items():
        axes.plot(SHARES, errors, "o--" if name.startswith("literal") else "o-", label=name, ms=4)
    axes.set(xlabel="Share observed", ylabel="Relative error", ylim=0)
    axes.legend(frameon=False)
    figure.savefig(DOCS / PLOT, dpi=110)
    pyplot.close(figure)
