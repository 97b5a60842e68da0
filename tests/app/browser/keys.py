"""The secrets of a site that uses the tag."""

import time

import jwt

API_KEY, PUBLIC_KEY, SECRET = "the-api-key", "the-public-key", "s" * 32
SETTINGS = {"api_key": API_KEY, "public_key": PUBLIC_KEY, "token_secret": SECRET}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def token(user, seconds=600, secret=SECRET):
    return jwt.encode({"sub": user, "exp": int(time.time()) + seconds}, secret, "HS256")
