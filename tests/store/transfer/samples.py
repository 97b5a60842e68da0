"""One small set of ratings, and ways to read bytes as a file."""

import io
import zipfile
from math import isnan

import openpyxl
import pytest

from foldin.store.transfer.files.errors import FileError
from foldin.store.transfer.files.kinds.events import read_events
from foldin.store.transfer.files.kinds.ratings import read_ratings
from foldin.store.transfer.files.options import EventOptions, ItemOptions, RatingOptions
from foldin.store.transfer.imports.loading import import_items

HEADER = ["user", "item", "rating", "timestamp"]
ROWS = [
    ("José", "0120735", 4.5, 1705314600),
    ("NA", "9007199254740993123", 3.0, 1706947200),
    ("ann", "0120735", 2.5, 1711411199),
    ("ann", "12", 5.0, 1701388801),
]
AWKWARD_IDS = [
    *("=1+1", "'=1+1", "''=1+1", "'", "+1", "-5", "@a", "\t=1", " =1", " a ", "a", " ", "NA"),
    *("007", "7", "12.0", "1e+18", 'say "hi"', '"', "a,b", "a;b", "a\nb", "a\r\nb", "a\rb"),
    *("\ufeffa", "a\u2028b", "\xa0a", "é", "e\u0301", "\\N", "\\.", "user", "😀" * 256),
]


def text(separator=",", header=HEADER, rows=ROWS, end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in [header, *rows] if row)


def stream(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def read(content, **options):
    """The ratings as (user, item, rating, time) rows."""
    ratings, _ = read_ratings(stream(content), RatingOptions(**options))
    times = [None] * len(ratings) if ratings.times is None else ratings.times.tolist()
    users, items = ratings.user_ids.ids[ratings.users], ratings.item_ids.ids[ratings.items]
    return list(zip(users, items, ratings.values.tolist(), times, strict=True))


def report(content, **options):
    return read_ratings(stream(content), RatingOptions(**options))[1]


def refusal(content, **options):
    with pytest.raises(FileError) as caught:
        read(content, **options)
    return str(caught.value)


def events(content, **options):
    """The events as (user, item, type, time, value) rows, in their order of arrival."""
    log, _ = read_events(stream(content), EventOptions(**options))
    rows = log.rows.take(log.rows.arrivals.argsort())
    ids = log.user_ids.ids[rows.users], log.item_ids.ids[rows.items]
    types = [log.type_names[number] for number in rows.types]
    numbers = ([None if isnan(n) else n for n in own.tolist()] for own in (rows.times, rows.values))
    return list(zip(*ids, types, *numbers, strict=True))


def item_report(content, **options):
    return import_items(None, stream(content), ItemOptions(**options))


def event_report(content, **options):
    return read_events(stream(content), EventOptions(**options))[1]


def titles(content, **options):
    return [
        (row.item, row.title, row.categories) for row in item_report(content, **options).preview
    ]


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()
