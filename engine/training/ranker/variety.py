"""Keeps one best-seller out of most of a question's lists, where that costs little.

A hit is a fair guess for any cart. But a shelf that shows it on every page tells visitors nothing.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from foldin.engine.ranking.scoring.mixer import Mixer
from foldin.engine.training.ranker.examples import Examples
from foldin.engine.training.ranker.judging import mean_ndcg
from foldin.engine.training.ranker.questions import Question

# So many times the log of an item's recent sales may be taken off its logit.
FEATURE, DAMPINGS = "goal_trending", np.arange(1, 9) / 10
# The most is taken that leaves this share of the NDCG.
LEAST_KEPT = 0.995
# By context: the larger a cart is, the less its list depends on sales.
CONTEXT_SHARES = np.array([1, 0, 1, 0], np.float32)


def varied(mixer: Mixer, judged: Sequence[Examples], question: Question) -> Mixer:
    if FEATURE not in mixer.feature_set:
        return mixer
    least, chosen = LEAST_KEPT * mean_ndcg(mixer, judged, question), mixer
    for damping in DAMPINGS:
        weights = mixer.weights.copy()
        # The response at the last knot is all but a logarithm.
        weights[:, -1, mixer.features.index(FEATURE)] -= damping * CONTEXT_SHARES
        damped = replace(mixer, weights=weights)
        if mean_ndcg(damped, judged, question) < least:
            break
        chosen = damped
    return chosen
