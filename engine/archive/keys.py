"""The names under which a model's fields are stored, and how a part's arrays are laid out."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

from foldin.engine.data.ratings import Vocabulary
from foldin.engine.models.interface import Foldable, Member
from foldin.engine.types import SIDES, Side

Kind = TypeVar("Kind", bound=Foldable)

# The names that stored models use. They are frozen, whatever the code comes to call things. A
# name stands for the field of the same name; a pair is (stored name, field).
_RBC_KEYS = (
    *("block_means", "block_variances", "slope", "user_alpha", "item_alpha", "literal"),
    *("bias_mean", "bias_noise", "trained_priors", "newcomer_priors"),
)
KEYS: dict[str, tuple[str | tuple[str, str], ...]] = {
    "RatingModel": ("counts", ("young", "cold_start"), ("arrivals", "first_seen")),
    "Scale": (
        *("low", "high", "center", "spread", "levels"),
        *("graded", "least_std", "all_likes", "are_counts"),
    ),
    "Blend": ("members", "weights", "inflation", "width"),
    "Biases": ("mean", "noise", "trained_priors", "newcomer_priors"),
    "ResidualCoClustering": _RBC_KEYS,
    "SharedResidualCoClustering": _RBC_KEYS,
    "BlockMixture": ("family", "center", "spread", "values", "natural", "user_panel", "item_panel"),
    "EmpiricalBayes": ("noise", "new_item", "leftover"),
    "Factors": (
        *("precision", "noise_weights", "trained_precisions", "newcomer_means"),
        *("newcomer_covariances", "stranger_offset", "axes"),
        *("term_slopes", "described_covariance"),
        *(("company_gains", "neighbour_gains"), ("company_ratios", "neighbour_ratios")),
    ),
    "Mood": ("weights", "widening", "power", "half_life", "now"),
    "NeighbourTerm": ("side", "gain", "sums", "directions", "basis"),
    "Ordinal": ("levels", "shares", "intercepts", "weights"),
    "ImplicitAls": ("shared", "n_users", "mean_count"),
    "PickBlocks": ("rates", "user_shares", "item_shares", "lifts", "lift_stds"),
    "Feedback": ("type_names", "goal", "knots", "liked", "negative", "ignored", "ordering"),
    "Habits": ("first_worth", "busy_day"),
    "Quantised": ("values", "scales"),
    "Terms": ("hashes", "idf", "rare_idf"),
    "Trends": ("counts", "half_lives", "past_times", "past_ages", "now"),
    "Mixer": ("features", "scales", "weights", "offsets"),
    "ClickModel": ("attention", "slope", "weights", "explored_share"),
    "HiddenLayer": ("inputs", "biases", "outputs"),
    "Representations": ("term_factors", "span", "usual_gap", "loads", "buyers", "raters"),
    "Interactions": ("users", "items", "types", "times", "values", "arrivals"),
}
NEWER = "this model was saved by a newer Foldin; upgrade to open it"


class Stored(NamedTuple):
    """One part, ready to write or just read."""

    header: dict[str, Any]
    # By path within the part's folder. A number or a string is stored as an array of no axes.
    arrays: dict[str, Any]


def write_member(member: Member[Foldable]) -> dict[str, Any]:
    return by_key(member.model) | in_folder("states", member.tables)


def read_member(kind: type[Kind], arrays: Mapping[str, Any]) -> Member[Kind]:
    return Member(from_arrays(kind, arrays), by_side("states", arrays))


def from_arrays(kind: type, arrays: Mapping[str, Any]) -> Any:
    return from_keys(kind, {key: it if it.ndim else it.item() for key, it in arrays.items()})


def with_ids(stored: Stored, ids: dict[Side, Vocabulary]) -> Stored:
    """Whole numbers, such as the service's keys, are arrays. Other ids go in the JSON."""
    listed = {side: ids[side].ids.tolist() for side in SIDES if ids[side].ids.dtype == object}
    numbers = {side: ids[side].ids for side in SIDES if side not in listed}
    return Stored(stored.header | {"ids": listed}, stored.arrays | in_folder("ids", numbers))


def read_ids(stored: Stored) -> dict[Side, Vocabulary]:
    ids = stored.header["ids"] | folder("ids", stored.arrays)
    return {side: Vocabulary(ids[side]) for side in SIDES}


def in_folder(name: str, arrays: Mapping[Any, Any]) -> dict[str, Any]:
    return {f"{name}/{path}": array for path, array in arrays.items()}


def folder(name: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    prefix = f"{name}/"
    return {path.removeprefix(prefix): arrays[path] for path in arrays if path.startswith(prefix)}


def by_side(name: str, arrays: Mapping[str, Any]) -> dict[Side, Any]:
    return {side: arrays[f"{name}/{side}"] for side in SIDES}


def fields(kind: type) -> dict[str, str]:
    """The field of `kind` that each stored name fills."""
    return dict((key, key) if isinstance(key, str) else key for key in KEYS[kind.__name__])


def by_key(value: object) -> dict[str, Any]:
    return {key: getattr(value, field) for key, field in fields(type(value)).items()}


def from_keys(kind: type, stored: Mapping[str, Any]) -> Any:
    """A field that an earlier format lacks takes its default."""
    known = {field: key for key, field in fields(kind).items() if key in stored}
    return kind(**{field: _as_tuples(stored[key]) for field, key in known.items()})


def _as_tuples(value: Any) -> Any:
    """JSON's lists as the tuples that they were."""
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value
