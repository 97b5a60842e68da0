"""What the catalogue says of an item."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

Attribute = str | int | float | bool | Sequence[str]


class ItemFeatures(NamedTuple):
    title: str | None = None
    description: str | None = None
    categories: Sequence[str] = ()
    attributes: Mapping[str, Attribute] = MappingProxyType({})
