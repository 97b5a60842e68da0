"""The failures that commands and routes raise on purpose."""

from collections.abc import Mapping


class UsageError(Exception):
    """A mistake in a setting or a command, which the command line prints as one line."""


class Problem(Exception):
    """A refused request. `field` names the input at fault, if one is."""

    def __init__(
        self,
        status: int,
        detail: str,
        *,
        field: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(f"{field}: {detail}" if field else detail)
        self.status = status
        self.errors = [{"field": field, "message": detail}] if field else []
        self.headers = headers
