"""Keeps the catalogue in step with its feed."""

import hashlib
import logging
import re
import tempfile
import time
from contextlib import suppress
from typing import NoReturn
from urllib.parse import unquote, urlsplit

from foldin.store.errors import StoreError, UnavailableError
from foldin.store.jobs import feed
from foldin.store.sql.database import Database
from foldin.workers.download import download

POLL_SECONDS = 1.0
# A feed that failed is tried again after this long at most.
RETRY_SECONDS = 300.0
# A download may take as long as the interval between two, within these bounds.
SHORTEST_DOWNLOAD_SECONDS, LONGEST_DOWNLOAD_SECONDS = 10.0, 600.0
# A shorter part of an address is taken for no secret.
SHORTEST_SECRET = 6

log = logging.getLogger(__name__)


def follow_feed(database: Database, url: str, minutes: float) -> NoReturn:
    """For a thread of its own, so that a feed and a training never wait for each other."""
    while True:
        with suppress(UnavailableError):
            sync_if_due(database, url, 60 * minutes)
        time.sleep(POLL_SECONDS)


def forget_feed(database: Database) -> None:
    """So that the checks no longer tell of one that has been taken out of the settings."""
    if feed.read_feed(database).source:
        feed.take_turn(database, None, 0)


def sync_if_due(database: Database, url: str, seconds: float) -> None:
    state = feed.take_turn(database, hashlib.sha256(url.encode()).hexdigest(), seconds)
    if state is None:
        return
    # Arrow is large and slow to load, so a worker with no feed does without it.
    from foldin.store.transfer.files.options import FeedOptions
    from foldin.store.transfer.imports.loading import import_items
    from foldin.store.transfer.imports.syncing import Sync

    try:
        with tempfile.TemporaryFile() as file:
            download(
                url, file, min(max(seconds, SHORTEST_DOWNLOAD_SECONDS), LONGEST_DOWNLOAD_SECONDS)
            )
            file.flush()
            sync = Sync(earlier_attributes=state.attributes)
            report = import_items(database, file, FeedOptions(), sync=sync)
    except Exception as error:
        told = str(error) if isinstance(error, StoreError) else f"{type(error).__name__}: {error}"
        message = _without_secrets(told, url)
        log.warning("The catalogue was not synced. %s", message)
        feed.record_failure(database, message, min(seconds, RETRY_SECONDS))
        return
    feed.record_success(database, list(report.attributes))
    log.info("Synced %d items from the feed, of which %s changed", report.items, report.changed)


def _without_secrets(message: str, url: str) -> str:
    """A message may quote the file, and a server's error page may quote the address."""
    parts = urlsplit(url)
    secrets = re.split("[/?&=:@#]", f"{parts.netloc.rpartition('@')[0]}/{parts.path}?{parts.query}")
    for secret in sorted({*secrets, *map(unquote, secrets)}, key=len, reverse=True):
        if len(secret) >= SHORTEST_SECRET:
            # A quotation may have been cut off within it.
            message = re.sub(re.escape(secret[:SHORTEST_SECRET]) + r"[^\s'\"]*", "...", message)
    return message.replace("\0", "")
