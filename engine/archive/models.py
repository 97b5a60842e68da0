"""Writes and reads the rating model and the clusters of picks."""

from foldin.engine.archive.keys import (
    NEWER,
    Stored,
    by_key,
    by_side,
    fields,
    folder,
    from_keys,
    in_folder,
    read_ids,
    read_member,
    with_ids,
    write_member,
)
from foldin.engine.archive.rating_extras import (
    read_catalogue,
    read_habits,
    read_neighbourhood,
    write_catalogue,
    write_habits,
    write_neighbourhood,
)
from foldin.engine.data.scale import Scale
from foldin.engine.errors import ModelFileError
from foldin.engine.models.picks.model import PickBlocks
from foldin.engine.models.registry import FAMILIES
from foldin.engine.prediction.blend import Blend
from foldin.engine.prediction.clustering import PickClustering
from foldin.engine.prediction.rating_model import RatingModel


def write_ratings(model: RatingModel) -> Stored:
    header = {
        "name": model.name,
        "units": by_key(model.units),
        "members": list(model.members),
        "blends": {name: by_key(blend) for name, blend in model.blends.items()},
    }
    listed, arrays = write_catalogue(model.catalogue)
    arrays |= write_habits(model.habits)
    terms, of_terms = write_neighbourhood(model.neighbourhood)
    for key, sides in by_key(model).items():
        arrays |= in_folder(key, sides)
    for name, member in model.members.items():
        arrays |= in_folder(name, write_member(member))
    return with_ids(Stored(header | listed | terms, arrays | of_terms), model.ids)


def read_ratings(stored: Stored) -> RatingModel:
    header, arrays = stored
    if not FAMILIES.keys() >= set(header["members"]):
        raise ModelFileError(NEWER)
    return RatingModel(
        name=header["name"],
        units=from_keys(Scale, header["units"]),
        ids=read_ids(stored),
        members={
            name: read_member(FAMILIES[name].model, folder(name, arrays))
            for name in header["members"]
        },
        blends={name: from_keys(Blend, blend) for name, blend in header["blends"].items()},
        habits=read_habits(stored),
        catalogue=read_catalogue(stored),
        neighbourhood=read_neighbourhood(stored),
        **{field: by_side(key, arrays) for key, field in fields(RatingModel).items()},
    )


def write_pick_clusters(clusters: PickClustering) -> Stored:
    arrays = write_member(clusters.member) | in_folder("counts", clusters.counts)
    return with_ids(Stored({}, arrays), clusters.ids)


def read_pick_clusters(stored: Stored) -> PickClustering:
    member = read_member(PickBlocks, stored.arrays)
    return PickClustering(member, read_ids(stored), by_side("counts", stored.arrays))
