"""The signals that the ranker mixes. Each module of this folder with a `SIGNAL` is one."""

from collections.abc import Iterable
from importlib import import_module
from pkgutil import iter_modules

from foldin.engine.ranking.scoring.signals.interface import Feature, Signal

_MODULES = {it.name: import_module(f"{__name__}.{it.name}") for it in iter_modules(__path__)}
SIGNALS: dict[str, Signal] = {
    name: module.SIGNAL for name, module in _MODULES.items() if hasattr(module, "SIGNAL")
}
FEATURES: dict[str, Feature] = {
    feature.name: feature for signal in SIGNALS.values() for feature in signal.features
}
# Those that say what a user wants next; and those that say what else goes in their order.
NEXT_SIGNALS = tuple(name for name, signal in SIGNALS.items() if not signal.needs_cart)
CART_SIGNALS = (*(it for it in SIGNALS if it not in NEXT_SIGNALS), "repeats", "taste", "trending")
# Stored models may name these, which then count for nothing. No new feature may take their names.
RETIRED_FEATURES = frozenset(
    {"near_long", "recent_content_for_new", "taste_by_rating"}
    | {f"type_{slot}_near" for slot in range(6)}
)


def features_of(signals: Iterable[str]) -> list[Feature]:
    return [feature for name in signals for feature in SIGNALS[name].features]
