"""Writes and reads the parts of a rating model that later formats added beside its members."""

from collections.abc import Mapping
from typing import Any

from foldin.engine.archive.keys import Stored, by_key, folder, from_arrays, in_folder
from foldin.engine.data.field_terms import FieldTerms
from foldin.engine.data.ratings import Vocabulary
from foldin.engine.prediction.field_shifts import FieldShifts
from foldin.engine.prediction.habits import Habits
from foldin.engine.prediction.mood import Mood
from foldin.engine.prediction.neighbourhood import NeighbourTerm
from foldin.engine.prediction.ordinal import Ordinal


def write_habits(habits: Habits) -> dict[str, Any]:
    arrays: dict[str, Any] = {"moods": habits.moods, "level_counts": habits.level_counts}
    for name, part in ("mood", habits.mood), ("ordinal", habits.ordinal):
        if part:
            arrays |= in_folder(name, by_key(part))
    return in_folder("habits", arrays)


def read_habits(stored: Stored) -> Habits:
    if not (arrays := folder("habits", stored.arrays)):
        return Habits()
    mood, ordinal = folder("mood", arrays), folder("ordinal", arrays)
    return Habits(
        from_arrays(Mood, mood) if mood else None,
        arrays["moods"],
        from_arrays(Ordinal, ordinal) if ordinal else None,
        arrays["level_counts"],
        stored.arrays["counts/user"],
    )


def write_catalogue(catalogue: FieldShifts | None) -> Stored:
    """As with other ids, whole numbers are an array and the rest go in the JSON."""
    if catalogue is None:
        return Stored({}, {})
    arrays, ids = (
        {"hashes": catalogue.terms.hashes, "shifts": catalogue.shifts},
        catalogue.unrated.ids,
    )
    if ids.dtype == object:
        return Stored({"unrated": ids.tolist()}, in_folder("catalogue", arrays))
    return Stored({}, in_folder("catalogue", arrays | {"unrated": ids}))


def read_catalogue(stored: Stored) -> FieldShifts | None:
    if not (arrays := folder("catalogue", stored.arrays)):
        return None
    unrated = arrays["unrated"] if "unrated" in arrays else stored.header["unrated"]
    return FieldShifts(FieldTerms(arrays["hashes"]), Vocabulary(unrated), arrays["shifts"])


def write_neighbourhood(terms: Mapping[str, NeighbourTerm]) -> Stored:
    arrays: dict[str, Any] = {}
    for name, term in terms.items():
        arrays |= in_folder(f"neighbourhood/{name}", by_key(term))
    return Stored({"neighbourhood": list(terms)}, arrays)


def read_neighbourhood(stored: Stored) -> dict[str, NeighbourTerm]:
    return {
        name: from_arrays(NeighbourTerm, folder(f"neighbourhood/{name}", stored.arrays))
        for name in stored.header.get("neighbourhood", ())
    }
