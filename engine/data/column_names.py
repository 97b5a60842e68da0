"""The usual names of columns in files and data frames, and what each column is for."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, Literal

Role = (
    Literal["user", "item", "rating", "time", "type", "value", "list", "revenue"]
    | Literal["title", "categories", "description", "hidden", "attributes"]
    | Literal["available_from", "available_until"]
)
Names = Mapping[Role, Sequence[str]]

_USER = "user|customer|cust|reviewer|member|visitor|client|rater|account|person|shopper|reader|uid"
_ITEM = (
    "item|movie|product|prod|book|film|song|track|artist|album|game|app|anime|show|video|recipe"
    "|article|business|restaurant|place|hotel|course|content|joke|beer|wine|listing|iid"
)
_ID = "(?:id|ids|no|nr|number|num|key|code|idx|index|uuid|guid)"
_EVENT = "rating|rated|review|reviewed|order|purchase|invoice|transaction|event|watched|sale|added"
_WHEN = "(?:at|on|date|time|datetime|timestamp|ts)"
_UNIT = "(?:utc|s|ms|sec|secs|seconds|millis)?"

# For each role, names from the most telling to the least. Two names of one rank are ambiguous.
NAMES: Names = {
    "user": (f"(?:{_USER}){_ID}?|id(?:{_USER})", f"(?:{_USER}|profile)(?:name|email)|users"),
    "item": (
        f"(?:{_ITEM}){_ID}?|id(?:{_ITEM})|asin|isbn(?:10|13)?|sku|stockcode",
        "parentasin|imdbid|tmdbid|ean|upc|items",
        f"(?:{_ITEM})(?:name|title)",
    ),
    "rating": (
        f"(?:{_ITEM}|user|review|star|overall|my|your)?(?:ratings?|score|stars?)(?:value)?"
        "|overall|reviewoverall",
        "rate|grade|vote|preference",
        "value|weight|quantity|qty|units|unitsales|count|plays|playcount|liked?",
    ),
    "time": (
        f"(?:unix|epoch)?(?:timestamp|tstamp|ts){_UNIT}|(?:unix|epoch)(?:review)?(?:time)?{_UNIT}",
        f"(?:date|time|datetime|when){_UNIT}|(?:{_EVENT}){_WHEN}{_UNIT}|(?:date|time)(?:{_EVENT})",
        f"(?:created|updated|modified){_WHEN}?{_UNIT}",
    ),
    "title": (f"(?:{_ITEM})?title", f"(?:{_ITEM}|display)?name"),
    "categories": (f"(?:{_ITEM})?(?:categor(?:y|ies)|genres?)(?:name|names)?", "tags?|labels"),
}
DESCRIPTION_NAMES: Names = {
    "description": (
        f"(?:{_ITEM})?(?:long|full)?(?:description|desc)",
        "overview|synopsis|plot|summary|abstract|body(?:html)?|about|details|shortdescription",
    ),
}
# Logs and lists of orders have further names, which would be guesses in other files.
EVENT_NAMES: Names = {
    "user": (
        *NAMES["user"],
        f"buyer(?:{_ID}|email)?|(?:billing|contact)?email(?:address)?|customeruserid",
        f"(?:userpseudo|anonymous|distinct|cookie|device){_ID}",
        f"session{_ID}?",
    ),
    "item": (
        NAMES["item"][0],
        f"(?:lineitem|variant|product|item)sku|(?:lineitem)?variant{_ID}|lineitemproduct{_ID}",
        *NAMES["item"][1:],
        "lineitem(?:name|title)",
    ),
    "type": (
        "(?:event|action|interaction|behaviou?r|activity)(?:type|name|kind)",
        "event|action|interaction|behaviou?r|activity",
        "type|kind",
    ),
    "value": (
        "(?:event)?value",
        "(?:lineitem|item|product|order)?(?:quantity|qty)(?:ordered|purchased|sold)?|units|unitsales",
        f"(?:duration|(?:dwell|watch|play)time){_UNIT}|count|plays|playcount",
        NAMES["rating"][0],
    ),
    "time": NAMES["time"],
}
# Where a log has none of those, these are tried in turn, on the ends of nested names too.
FURTHER_NAMES: Names = {
    "user": (f"usertoken|(?:domainuser|networkuser|fullvisitor|authenticateduser){_ID}",),
    "item": (f"(?:{_ITEM}|object)s?{_ID}|(?:{_ITEM}|sku)s", f".+(?:sku|(?:product|item){_ID})"),
    "type": ("(?:feedback|ecommerceaction)(?:type|name)?|.+(?:action|event)(?:type|name)",),
    "value": (".+(?:quantity|qty)",),
    "time": (
        "derivedtstamp",
        f"(?:date|time)(?:created|placed|ordered)(?:gmt|utc)|(?:event|original|collector){_UNIT}t(?:ime)?stamp",
        f"(?:date|time)(?:created|placed|ordered)|(?:placed|ordered|occurred|processed){_WHEN}",
        f"(?:paid|sent|received){_WHEN}|date(?:paid|completed)|.+(?:tstamp|timestamp)",
    ),
}
# One person's export from a site often knows an item only by its address or its title.
OWN_ITEM_NAMES = (
    f"(?:{_ITEM}){_ID}",
    *NAMES["item"][:2],
    "const|id",
    f"(?:{_ITEM}|letterboxd)?(?:uri|url|link)",
    *EVENT_NAMES["item"][1:],
    "title",
    "name",
)
_RATING_ROLES: tuple[Role, ...] = ("user", "item", "rating")
# A data frame's column may also just begin with one of these, as `user_hash` does.
_PREFIXES = (
    ("user", "customer", "reviewer"),
    ("item", "movie", "product"),
    ("rating", "score", "stars", "value"),
)


def simplified(name: str) -> str:
    """`User ID`, `user_id`, `userId` and `user_id:token` are one name. So is `Rating (1-5)`."""
    name = re.sub(r"(?<=\w)(\s*[(\[].*[)\]]|:(token|float)(_seq)?)\s*$", "", name[:200])
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def find_named(role: Role, names: Sequence[str], known: Names = NAMES) -> list[int]:
    """The positions of the names that suit a role best."""
    simple = list(map(simplified, names))
    if {"asin", "parentasin"} <= set(simple):
        # Then `asin` is one size or colour, and the catalogue lists only the parent.
        simple = [{"asin": "", "parentasin": "asin"}.get(name, name) for name in simple]
    for pattern in map(re.compile, known[role]):
        found = [position for position, name in enumerate(simple) if pattern.fullmatch(name)]
        # Beside `movie_id`, `movie` is a title.
        nouns = {simple[at].removesuffix("id") for at in found if simple[at].endswith("id")}
        if found:
            return [position for position in found if simple[position] not in nouns]
    return []


def find_by_path(names: Sequence[str], ranks: Sequence[str]) -> list[int]:
    """The shortest paths whose last part, or last two, fit the first pattern that any fits."""
    parts = [name.split(".") for name in names]
    ends = [{simplified(own[-1]), simplified("".join(own[-2:]))} for own in parts]
    for pattern in map(re.compile, ranks):
        if found := [at for at, own in enumerate(ends) if any(map(pattern.fullmatch, own))]:
            return sorted(found, key=lambda at: len(parts[at]))
    return []


def count_roles(cells: Sequence[str], known: Names = NAMES) -> int:
    """How many cells are usual column names. Two or more make a header."""
    usual = re.compile("|".join(["id", *chain.from_iterable(known.values())]))
    return len(set(filter(usual.fullmatch, map(simplified, cells[:200]))))


def frame_columns(names: Sequence[Any]) -> list[Any] | None:
    """A data frame's user, item and rating columns, or None if they are unclear.

    They are found by how their names begin; else by their order, if there are just three and no
    name contradicts it; else by the names that a file's columns have.
    """
    texts = [str(name).lower() for name in names]
    found = [[at for at, text in enumerate(texts) if text.startswith(own)] for own in _PREFIXES]
    if any(len(matches) != 1 for matches in found):
        if len(names) == 3 and all(matches in ([], [at]) for at, matches in enumerate(found)):
            return list(names)
        found = [find_named(role, texts) for role in _RATING_ROLES]
    return [names[at] for (at,) in found] if all(len(matches) == 1 for matches in found) else None
