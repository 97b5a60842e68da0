from datetime import UTC, datetime

import numpy as np
import pytest

from foldin.store.records.deletion import delete_user
from foldin.store.records.event_counts import count_events
from foldin.store.records.events import Event, store_events

HOUR, DAY = 3600, 86_400
# A Wednesday.
START = datetime(2025, 1, 1, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("gap", "period", "first", "views"),
    [
        (2 * HOUR - 1, "hour", "2025-01-01T00", [1, 1]),
        (5 * DAY, "day", "2025-01-01T00", [1, 0, 0, 0, 0, 1]),
        (96 * DAY, "week", "2024-12-30T00", [1, *[0] * 13, 1]),
        (730 * DAY, "month", "2025-01-01T00", [1, *[0] * 23, 1]),
    ],
)
def test_the_period_fits_the_span(database, gap, period, first, views):
    acts = [("buy", START + gap), ("view", START), ("view", START + gap)]
    store_events(database, [Event("ada", "tea", *act) for act in acts])
    counts = count_events(database)
    assert (counts["period"], counts["starts"][0]) == (period, f"{first}:00:00Z")
    assert counts["types"] == [
        {"type": "view", "events": 2, "counts": views},
        {"type": "buy", "events": 1, "counts": [0, *views[1:]]},
    ]
    assert not counts["estimated"]
    delete_user(database, "ada")
    assert count_events(database)["types"] == []


def test_a_far_off_date_is_counted_but_does_not_stretch_the_span(database):
    times = [0, *(START + HOUR * np.arange(240)).tolist()]
    store_events(database, [Event("ada", "tea", "view", time) for time in times])
    assert count_events(database)["types"] == [{"type": "view", "events": 241, "counts": [24] * 10}]


def test_a_large_history_is_estimated_from_some_of_its_users(database):
    rng = np.random.default_rng(0)
    days, kinds = (
        rng.choice(5, 6000, p=[0.1, 0.1, 0.2, 0.2, 0.4]),
        rng.choice(["a", "a", "b"], 6000),
    )
    times = (START + DAY * (days + rng.random(6000))).tolist()
    store_events(database, [Event(f"u{n % 600}", "tea", kinds[n], times[n]) for n in range(6000)])
    exact, sampled = count_events(database), count_events(database, sample=2000)
    assert sampled["estimated"] and sampled["types"] != exact["types"]
    for estimate, truth in zip(sampled["types"], exact["types"], strict=True):
        assert estimate["events"] == pytest.approx(truth["events"], rel=0.1)
        assert estimate["counts"] == pytest.approx(truth["counts"], rel=0.35)
    # Every user now has more events than the sample.
    assert sum(it["events"] for it in count_events(database, sample=9)["types"]) == 6000


def test_the_smallest_time_is_in_the_first_hour(database):
    store_events(database, [Event("ann", "tea", "view", 5e-324)])
    assert count_events(database)["starts"] == ["1970-01-01T00:00:00Z"]
