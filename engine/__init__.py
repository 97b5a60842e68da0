"""Foldin's models as a library. The names in `__all__` are public; the submodules are not.

>>> model = fit(["ada", "ada", "bo"], ["tea", "jam", "tea"], [5, 2, 4])
>>> prediction = model.predict("bo", "jam")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from foldin.engine.errors import DataError, EngineError, ModelFileError, ParameterError

if TYPE_CHECKING:
    from foldin.engine.library.fitting import fit
    from foldin.engine.library.recommender import Prediction, Recommender, load
    from foldin.engine.library.subjects import Folded
    from foldin.engine.models.registry import MODEL_NAMES
    from foldin.engine.models.shrinkage import efron_morris

__all__ = [
    "MODEL_NAMES",
    "DataError",
    "EngineError",
    "Folded",
    "ModelFileError",
    "ParameterError",
    "Prediction",
    "Recommender",
    "efron_morris",
    "fit",
    "load",
]


def __getattr__(name: str) -> Any:
    """Load on first use, so that `foldin --help` needs no numerical library."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    modules = {
        "MODEL_NAMES": "models.registry",
        "efron_morris": "models.shrinkage",
        "fit": "library.fitting",
        "Folded": "library.subjects",
    }
    module = modules.get(name, "library.recommender")
    return getattr(import_module(f"{__name__}.{module}"), name)
