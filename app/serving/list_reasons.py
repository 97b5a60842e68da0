"""The `reasons` and `because` of a list's items, as the reply has them."""

import math

import numpy as np

from foldin.app.serving.candidate_index import CandidateIndex
from foldin.app.serving.explanations import REASONS
from foldin.app.serving.predictions import Reply
from foldin.app.serving.visitors import Visitor
from foldin.engine.prediction.explanation import raising_ratings
from foldin.engine.ranking.arrays.ranked import Ranked
from foldin.engine.ranking.lists.listing import LEARNED_RANKS, Listing
from foldin.engine.ranking.reasons.explanation import Cause, Explanation, Reason, explain_list
from foldin.engine.ranking.steering.catalogue import Label
from foldin.engine.types import Ints


def explained(
    index: CandidateIndex, visitor: Visitor, listing: Listing, ranked: Ranked
) -> list[Reply]:
    factors = listing.query.rules.factors(ranked.positions).tolist()
    if listing.rank in LEARNED_RANKS:
        explanations = explain_list(listing, ranked.positions, REASONS)
    else:
        causes: list[list[Cause]] = [[] for _ in factors]
        if listing.rank == "rating":
            causes = _raising_the_prediction(index, visitor, ranked.positions)
        explanations = [
            Explanation(
                [Reason(listing.rank, score * factor if score < 0 else score / factor)], own
            )
            for score, factor, own in zip(ranked.scores.tolist(), factors, causes, strict=True)
        ]
    named = sorted({it.item for both in explanations for part in both for it in part} - {-1})
    found = zip(named, index.catalogue.labels(np.array(named, np.int64)), strict=True)
    labels = {position: label for position, label in found if label}
    return [_reply(*both, labels) for both in zip(explanations, factors, strict=True)]


def _reply(explanation: Explanation, factor: float, labels: dict[int, Label]) -> Reply:
    boost = [Reason("boost", math.log(factor))] if factor != 1 else []
    reasons = [
        {"signal": signal, "effect": effect} | ({"item": labels[item].id} if item in labels else {})
        for signal, effect, item in sorted(explanation.reasons + boost, key=lambda it: -it.effect)
    ]
    because = [
        {"item": labels[item].id, "title": labels[item].title, "rating": rating, "effect": effect}
        for item, rating, effect in explanation.because
        if item in labels
    ]
    return {"reasons": reasons, "because": because}


def _raising_the_prediction(
    index: CandidateIndex, visitor: Visitor, positions: Ints
) -> list[list[Cause]]:
    version, ratings = index.version, visitor.ratings
    assert index.site.ratings
    rows = version.model.rows("item", ratings.others)
    _, own_row = version.locate("user", visitor.entry)
    states = index.site.ratings.states(positions)
    tried, effects = raising_ratings(
        version.predictor(), states, rows, ratings.values, own_row, ratings.times
    )
    items, values = index.positions(ratings.others[tried]).tolist(), ratings.values[tried].tolist()
    causes = (
        filter(lambda it: it.effect > 0, map(Cause, items, values, own)) for own in effects.tolist()
    )
    return [sorted(own, key=lambda it: -it.effect)[:REASONS] for own in causes]
