"""The token with which a site tells a page whose it is."""

import jwt
from pydantic import SecretStr, TypeAdapter, ValidationError

from foldin.app.errors import Problem
from foldin.app.schemas.fields import Id

HEADER = "Foldin-Token"
# `sub` may be a number, as any id may. `iat` would refuse a site whose clock is a little ahead.
_OPTIONS: jwt.types.Options = {"require": ["sub", "exp"], "verify_sub": False, "verify_iat": False}
_ID = TypeAdapter[str](Id)


def user_of(token: bytes, secret: SecretStr | None) -> str:
    if secret is None:
        raise _refusal("cannot be checked, since FOLDIN_TOKEN_SECRET is not set")
    try:
        claims = jwt.decode(token, secret.get_secret_value(), ["HS256"], _OPTIONS)
        return _ID.validate_python(claims["sub"])
    except (jwt.InvalidTokenError, TypeError, OverflowError) as error:
        raise _refusal(f"is not valid: {error}") from None
    except ValidationError:
        raise _refusal("has a `sub` that is no user's id") from None


def _refusal(cause: str) -> Problem:
    return Problem(401, cause, field=HEADER, headers={"WWW-Authenticate": "Bearer"})
