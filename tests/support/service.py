"""A deployment for tests, and ratings with a known structure."""

import numpy as np

from foldin.app.services import open_services
from foldin.app.settings import Settings
from foldin.store.records.events import Event
from foldin.store.records.item_edits import ItemEdit, put_items
from foldin.store.records.ratings import Rating, store_ratings
from foldin.workers.options import WorkerOptions
from foldin.workers.worker import train_now
from tests.support.servers import running_api

GENRES = ("horror", "comedy", "drama")
ITEMS_PER_GENRE = 30
TOKEN = "the-admin-token"


class Service:
    def __init__(self, home, **settings):
        self.settings = Settings(home=home, admin_token=TOKEN, **settings)

    def running(self):
        return running_api(self.settings)

    def load(self, ratings):
        """Store ratings. An item named `GENRE-N` gets a title and that category."""
        names = sorted({rating.item for rating in ratings if rating.item.startswith(GENRES)})
        edits = [ItemEdit(name, f"The {name}".title(), [name.split("-")[0]]) for name in names]
        with open_services(self.settings) as services:
            for start in range(0, len(ratings), 10_000):
                store_ratings(services.database, ratings[start : start + 10_000])
            put_items(services.database, edits)

    def train(self, model="auto"):
        with open_services(self.settings) as services:
            roles = self.settings.model_dump(include={"goal", "negative", "ignored"})
            options = WorkerOptions(**roles)
            train_now(services.database, services.cache, model, options=options)


def planted_ratings(fans=80):
    """`GENRE-fan-N` picks and likes that genre's items. Low numbers are the popular ones."""
    rng, ratings = np.random.default_rng(0), []
    for taste in GENRES:
        for fan in range(fans):
            for genre in GENRES:
                share, mean = (0.6, 4.4) if genre == taste else (0.18, 2.1)
                picked = rng.random(ITEMS_PER_GENRE) < share * np.linspace(
                    1.3, 0.6, ITEMS_PER_GENRE
                )
                for item in np.flatnonzero(picked):
                    value = float(np.clip(round(rng.normal(mean, 0.6)), 1, 5))
                    ratings.append(Rating(f"{taste}-fan-{fan}", f"{genre}-{item}", value))
    return ratings


def planted_events(fans=80):
    """A purchase for each planted rating that is a like."""
    liked = [rating for rating in planted_ratings(fans) if rating.value >= 4]
    return [Event(r.user, r.item, "buy", 1e9 + place) for place, r in enumerate(liked)]


def send(client, user, items, kind="buy"):
    batch = [{"user": user, "item": item, "type": kind} for item in items]
    assert ok(client.post("/events", json=batch)) == {"stored": len(batch)}


def ok(response):
    assert response.is_success, response.text
    return response.json() if response.content else None


def refused(response, status):
    """The `detail` of a well-formed problem document."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]


def rate(client, user, ratings):
    batch = [{"user": user, "item": item, "rating": value} for item, value in ratings.items()]
    assert ok(client.post("/ratings", json=batch)) == {"stored": len(batch)}


def predict(client, user, item, **options):
    return ok(client.get(f"/predict/{user}/{item}", params=options))


def listed(client, user, **options):
    return [
        entry["item"] for entry in ok(client.get(f"/recommend/{user}", params=options))["items"]
    ]


def posted(client, **body):
    return [entry["item"] for entry in ok(client.post("/recommend", json=body))["items"]]


def similar(client, item, **options):
    reply = ok(client.get(f"/similar/items/{item}", params=options))
    return [entry["item"] for entry in reply["items"]]


def share(items, prefix):
    return sum(item.startswith(prefix) for item in items) / len(items)


def report(client):
    """That of the latest version."""
    reply = ok(client.get("/admin/models", headers={"Authorization": f"Bearer {TOKEN}"}))
    return reply["models"][0]
