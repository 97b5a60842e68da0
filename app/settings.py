"""Settings, from FOLDIN_* environment variables."""

import os
import re
import secrets
import tempfile
from contextlib import suppress
from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    Field,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from foldin.app.errors import UsageError
from foldin.engine.ranking.state.event_kinds import USUAL_IGNORED, USUAL_NEGATIVE
from foldin.engine.ranking.state.feedback import USUAL_SALE
from foldin.store.records.values import Scale, check_event_type, check_rating
from foldin.store.sql.sqlite_urls import sqlite_url

SHORTEST_TOKEN_SECRET = 32


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="FOLDIN_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    home: Path = Path("foldin-data")
    database_url: SecretStr | None = None
    redis_url: SecretStr | None = None
    admin_token: SecretStr | None = None
    api_key: SecretStr | None = None
    public_key: SecretStr | None = None
    token_secret: SecretStr | None = None
    public_events: Annotated[tuple[str, ...], NoDecode] = ("view", "cart")
    public_rate: int = Field(default=300, ge=1)
    trusted_proxies: Annotated[tuple[str, ...], NoDecode] = ()
    allow_open: bool = False
    root_path: str = ""
    cors_origins: Annotated[tuple[str, ...], NoDecode] = ()
    scale: Annotated[Scale | None, NoDecode] = None
    goal: Annotated[tuple[str, ...], NoDecode] = ()
    negative: Annotated[tuple[str, ...], NoDecode] = USUAL_NEGATIVE
    ignored: Annotated[tuple[str, ...], NoDecode] = USUAL_IGNORED
    event_days: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    list_days: float = Field(default=90, gt=0, le=36_500)
    feed_url: SecretStr | None = None
    feed_minutes: float = Field(default=60, gt=0, le=525_600)
    auto_retrain: bool = True
    dask_scheduler: str | None = None
    retrain_seconds: float = Field(default=600, ge=0, le=365 * 86400)
    lease_seconds: float = Field(default=15, ge=1, le=3600)
    training_niceness: int = Field(default=19, ge=0, le=19)
    log_level: Annotated[Literal["debug", "info", "warning"], BeforeValidator(str.lower)] = "info"

    @field_validator("home")
    @classmethod
    def _expand_home(cls, home: Path) -> Path:
        return home.expanduser()

    @field_validator("admin_token", "api_key", "public_key", "token_secret")
    @classmethod
    def _trim_secret(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret is None:
            return None
        # A secret read from a file often ends in a line break, which no header can carry.
        if not (text := secret.get_secret_value().strip()):
            raise ValueError("must not be blank")
        return SecretStr(text)

    @field_validator("public_key")
    @classmethod
    def _check_public_key(cls, key: SecretStr | None, field: ValidationInfo) -> SecretStr | None:
        if key and not field.data.get("api_key"):
            raise ValueError("needs FOLDIN_API_KEY, or every route would be open to the public")
        if key and key in (field.data.get("api_key"), field.data.get("admin_token")):
            raise ValueError("must differ from the API key and the admin token")
        return key

    @field_validator("token_secret")
    @classmethod
    def _check_token_secret(cls, key: SecretStr | None, field: ValidationInfo) -> SecretStr | None:
        # Any visitor with a token can try guesses at it offline (RFC 7518, section 3.2).
        if key and len(key) < SHORTEST_TOKEN_SECRET:
            raise ValueError(f"must have at least {SHORTEST_TOKEN_SECRET} random characters")
        if key and key == field.data.get("public_key"):
            raise ValueError("must differ from the public key")
        return key

    @field_validator("trusted_proxies", mode="before")
    @classmethod
    def _split_proxies(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        try:
            return [str(ip_network(it, strict=False)) for it in value.replace(",", " ").split()]
        except ValueError:
            raise ValueError("must be addresses or networks, such as 10.0.0.0/8,::1") from None

    @field_validator("feed_url")
    @classmethod
    def _check_feed_url(cls, url: SecretStr | None) -> SecretStr | None:
        text = url.get_secret_value().strip() if url else ""
        if url and not re.fullmatch(r"(?i)https?://[^/?#\s]+[!-~]*", text):
            raise ValueError("must start with http:// or https://, and be percent-encoded")
        return url and SecretStr(text)

    @field_validator("root_path")
    @classmethod
    def _check_root_path(cls, path: str) -> str:
        # Only characters that need no escaping in a URL, a header or a page.
        segments = path.strip("/").split("/") if path.strip("/") else []
        if not all(re.fullmatch(r"(?!\.\.?$)[\w.~-]+", part, re.ASCII) for part in segments):
            raise ValueError("must be a path such as /recs, of letters, digits and - _ . ~")
        return "".join(f"/{part}" for part in segments)

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _split_origins(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        origins = [origin.rstrip("/").lower() for origin in value.replace(",", " ").split()]
        if not all(origin == "*" or "://" in origin for origin in origins):
            raise ValueError("must be origins such as https://shop.example, with commas between")
        return origins

    @field_validator("goal", "negative", "ignored", "public_events", mode="before")
    @classmethod
    def _split_types(cls, value: object, field: ValidationInfo) -> object:
        if not isinstance(value, str):
            return value
        # An empty variable counts as unset, so this is how a default is turned off.
        if value == "," and field.field_name != "goal":
            return ()
        try:
            return [check_event_type(name.strip()) for name in value.split(",")]
        except ValueError:
            raise ValueError("must be event types with commas between, such as cart,buy") from None

    @field_validator("negative", "ignored")
    @classmethod
    def _keep_roles_apart(cls, names: tuple[str, ...], field: ValidationInfo) -> tuple[str, ...]:
        """A type has the first role that it is given: the goal's, negative, or ignored."""
        taken = {*field.data.get("goal", ()), *field.data.get("negative", ())}
        return tuple(name for name in names if name not in taken)

    @field_validator("scale", mode="before")
    @classmethod
    def _split_scale(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        with suppress(ValueError):
            low, high = (check_rating(float(end)) for end in value.split(":"))
            if low < high:
                return low, high
        raise ValueError("must be LOW:HIGH with LOW below HIGH, such as 1:5")

    def resolve_database_url(self) -> str:
        if self.database_url:
            return self.database_url.get_secret_value()
        return sqlite_url(self.home.resolve() / "foldin.db")

    @property
    def sale_types(self) -> tuple[str, ...]:
        """The event types that reports count as conversions."""
        return self.goal or (USUAL_SALE,)

    @property
    def model_folder(self) -> Path:
        return self.home / "models"

    @property
    def admin_token_file(self) -> Path:
        return self.home / "admin-token"

    def resolve_admin_token(self) -> str:
        """The configured token, or else the one in the home folder, which is made if need be."""
        if self.admin_token:
            return self.admin_token.get_secret_value()
        if not self.admin_token_file.exists():
            _create_secret(self.admin_token_file)
        if not (token := self.admin_token_file.read_text().strip()):
            raise UsageError(f"{self.admin_token_file} is empty. Delete it to get a new token.")
        return token


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise UsageError(f"FOLDIN_{str(first['loc'][0]).upper()}: {cause}") from None


def _create_secret(path: Path) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Linking a finished file, of mode 0600, lets processes that start together agree on one.
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, suppress(FileExistsError):
        print(secrets.token_urlsafe(32), file=draft, flush=True)
        os.fsync(draft.fileno())
        os.link(draft.name, path)
