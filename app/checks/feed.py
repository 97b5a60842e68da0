"""Checks that the catalogue's feed is being synced."""

from foldin.app.checks.wording import Check, duration
from foldin.store.jobs.feed import FeedState

# A sync that is this late has no worker to do it.
LATE_SECONDS = 1200


def check_feed(state: FeedState, is_set: bool) -> list[Check]:
    """Nothing for a site with no feed. `is_set` is whether this process's settings have one."""
    if not (is_set or state.source):
        return []
    last = "It has never been synced."
    if state.synced_at is not None:
        last = f"It was last synced {duration(max(state.now - state.synced_at, 0))} ago."
    if state.error:
        detail = f"The feed failed, so the catalogue stays as it was. {state.error} {last}"
        return [Check("feed", False, detail)]
    if state.synced_at is None or state.now > state.due_at + LATE_SECONDS:
        advice = "If that lasts, see that a worker runs, and has FOLDIN_FEED_URL."
        return [Check("feed", False, f"The feed is waiting for a worker. {last} {advice}")]
    return [Check("feed", True, f"The catalogue follows its feed. {last}")]
