"""An experiment's part of the report: its figures, its verdict, and those in words."""

import math
import time
from datetime import UTC, datetime

from foldin.app.serving.predictions import Reply
from foldin.engine.evaluation.experiments import MEASURES, VARIANTS, Comparison, Measure, sizes_fit
from foldin.store.shelves.days import DAY_SECONDS
from foldin.store.shelves.definitions import Experiment
from foldin.store.shelves.totals import Totals

# The summary says how long it would take to find the largest of these that is still out of reach.
LIFTS = 0.2, 0.1, 0.05, 0.02, 0.01
# Before this, the pace says little of the days to come.
LEAST_SECONDS = 3600


def describe_experiment(experiment: Experiment, totals: Totals) -> Reply:
    bins = {
        (variant, measure): totals.bins.get((experiment.key, variant, measure), [])
        for variant in VARIANTS
        for measure in MEASURES
    }
    compared = {it: Comparison.of(bins["a", it], bins["b", it]) for it in MEASURES}
    deciding: Measure = "conversions" if totals.has_sales else "clicks"
    sizes, variants = compared[deciding].sizes, {}
    for variant, size in zip(VARIANTS, sizes, strict=True):
        clicks, conversions, revenue = (sum(it.total for it in bins[variant, m]) for m in MEASURES)
        counts = {"visitors": size, "clicks": round(clicks), "conversions": round(conversions)}
        variants[variant] = counts | {"revenue": round(float(revenue), 6)}
    lifts = {measure: comparison.lift for measure, comparison in compared.items()}
    return {
        "started": _iso(experiment.started),
        "ended": experiment.ended and _iso(experiment.ended),
        "options": experiment.options["experiment"],
        "variants": variants,
        "lift": {measure: lift and lift._asdict() for measure, lift in lifts.items()},
        "measure": deciding,
        "verdict": compared[deciding].winner,
        "summary": _summary(experiment, compared[deciding], deciding),
        "warnings": [] if sizes_fit(sizes, experiment.share) else [_uneven(experiment, sizes)],
    }


def _summary(experiment: Experiment, compared: Comparison, measure: Measure) -> str:
    span = ""
    if lift := compared.lift:
        span = f" The lift of a over b lies between {lift.low:+,.0%} and {lift.high:+,.0%}."
    if compared.winner:
        return f"Variant {compared.winner} has clearly more {measure} per visitor.{span}"
    if experiment.ended:
        return f"It ended with no clear difference in {measure}.{span}"
    if not sum(compared.counts):
        return f"It is too early to say how long it needs: that takes {measure}, and both variants."
    growths = ((size, compared.growth_to_find(size)) for size in LIFTS)
    size, growth = next(((size, it) for size, it in growths if it > 1), (0, 0))
    if not size:
        return f"The variants differ too little in {measure} to matter, so you can end it.{span}"
    more = f"{_roughly((growth - 1) * sum(compared.sizes)):,} more visitors"
    if (elapsed := time.time() - experiment.started) >= LEAST_SECONDS:
        days = _roughly((growth - 1) * elapsed / DAY_SECONDS)
        more += f", or {days:,} more day{'s' * (days != 1)} at this pace"
    wait = f"A difference of {size:.0%} would likely show after about {more}."
    return f"There is no clear difference in {measure} yet.{span} {wait}"


def _uneven(experiment: Experiment, sizes: tuple[int, int]) -> str:
    return (
        f"Variant b has {sizes[1] / sum(sizes):.1%} of the visitors, and its share is "
        f"{experiment.share:.1%}. Chance does not explain that, so do not trust the result. Look "
        "for a page that fails in one variant, or that caches its lists."
    )


def _roughly(number: float) -> int:
    """At least 1, and to two digits."""
    return int(float(f"{math.ceil(number):.2g}"))


def _iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")
