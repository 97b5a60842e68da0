"""Brings items' fields to the rating model, and keeps what it made of them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.field_terms import FieldTerms
from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.ratings import Id, Vocabulary
from foldin.engine.models.fa.model import Factors
from foldin.engine.models.interface import Member, Model
from foldin.engine.prediction.field_shifts import FieldShifts

Fields = Mapping[Id, ItemFeatures]


def with_fields(data: Dataset, fields: Fields) -> Dataset:
    """The data with its items' terms, if any of them has fields."""
    if not any(map(any, fields.values())):
        return data
    none = ItemFeatures()
    vocabulary, terms = FieldTerms.fit(
        [fields.get(it, none) for it in data.ids["item"].ids.tolist()]
    )
    return replace(data, vocabulary=vocabulary, terms=terms) if terms.nnz else data


def catalogue_of(
    data: Dataset, members: Mapping[str, Member[Model]], fields: Fields | None = None
) -> FieldShifts | None:
    """None unless `fa` learned from the fields. `fields` may add items that have no ratings."""
    model = members["fa"].model if "fa" in members else None
    if not (isinstance(model, Factors) and model.term_slopes.size):
        return None
    assert data.vocabulary and data.terms is not None
    described = {id_: item for id_, item in (fields or {}).items() if any(item)}
    rows = data.ids["item"].rows(described)
    unrated = [id_ for id_, row in zip(described, rows.tolist(), strict=True) if row < 0]
    others = data.vocabulary.matrix(
        [*(described[id_] for id_ in reversed(unrated)), ItemFeatures()]
    )
    shifts = [terms @ model.term_slopes for terms in (data.terms, others)]
    return FieldShifts(
        data.vocabulary, Vocabulary(unrated), np.concatenate(shifts, dtype=np.float16)
    )
