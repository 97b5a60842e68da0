"""The failures that storage expects. Each message is fit to show to a user."""


class StoreError(Exception):
    """The base of every expected failure."""


class UnavailableError(StoreError):
    """The database cannot do the work now. The same call may succeed later."""


class InvalidValueError(StoreError, ValueError):
    """An id, rating, time or title that may not be stored."""
