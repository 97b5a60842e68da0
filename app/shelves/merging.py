"""Merges a guest into a user, with the lists that the guest was just shown."""

import asyncio

from foldin.app.serving.context import Serving
from foldin.app.serving.writer import Writer
from foldin.app.shelves.recorder import LINGER_SECONDS
from foldin.app.shelves.state import Shelving
from foldin.store.records.merging import merge_users


async def merge_guest(
    serving: Serving, writer: Writer, shelving: Shelving, user: str, guest: str
) -> None:
    if any(it.experiment for it in (await shelving.known.current(serving.lookup)).values()):
        # Which variant the person keeps depends on lists that any process may still hold.
        await asyncio.gather(shelving.recorder.catch_up(1), asyncio.sleep(2 * LINGER_SECONDS))
    await serving.forget("user", await writer.run(merge_users, user, guest))
