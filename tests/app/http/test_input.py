import json
from urllib.parse import quote

import pytest

from foldin.app.http.bodies import MAX_BODY_BYTES
from tests.support.service import Service, ok, rate, refused

JSON = {"Content-Type": "application/json"}
GOOD = '{"user": "ada", "item": "1", "rating": 4}'
BAD_VALUES = {
    "rating": ["NaN", "Infinity", "-Infinity", "1e999", "1e30", "9" * 400, "true", '"4"', "null"],
    "user": ['""', f'"{"x" * 257}"', r'"a\u0000b"', r'"\ud800"', "true", "1.5", "null", "[1]"],
    "item": ['""', "{}"],
    "timestamp": ["NaN", "1e300", "9" * 400, "true", '"yesterday"', '"0001-01-01T00:00:00+05:00"'],
}
ODD_IDS = [
    "a/b",
    "/",
    "a b",
    "100%",
    "%2F",
    "a?b#c",
    "a+b",
    "Ж映画🎬",
    "a\nb",
    "x/ratings",
    "é" * 256,
]


@pytest.fixture(scope="module")
def untouched(tmp_path_factory):
    """Every request to this one is refused, so it must end as empty as it began."""
    with Service(tmp_path_factory.mktemp("empty"), scale="1:5").running() as client:
        yield client
        counts = ok(client.get("/stats"))
        assert (counts["ratings"], counts["users"], counts["items"]) == (0, 0, 0)


def post(client, body, path="/ratings"):
    return client.post(path, content=body, headers=JSON)


@pytest.mark.parametrize(
    ("field", "value"),
    [(field, v) for field in BAD_VALUES for v in BAD_VALUES[field]],
    ids=lambda v: v[:12],
)
def test_a_bad_value_is_refused_by_name(untouched, field, value):
    bad = f'{GOOD[:-1]}, "{field}": {value}}}'
    assert refused(post(untouched, bad), 422).startswith(f"{field}: ")
    assert refused(post(untouched, f"[{GOOD}, {bad}]"), 422).startswith(f"[1].{field}: ")


@pytest.mark.parametrize("value", BAD_VALUES["user"], ids=lambda v: v[:12])
def test_a_bad_id_in_a_batch_is_refused_by_name(untouched, value):
    body = f'{{"pairs": [{{"user": 7, "item": "é"}}, {{"user": {value}, "item": "1"}}]}}'
    assert refused(post(untouched, body, "/predict"), 422).startswith("pairs[1].user: ")


def test_a_rating_off_the_scale_is_refused(untouched):
    off = GOOD.replace("4", "5.5")
    cause = refused(post(untouched, f"[{GOOD}, {off}]"), 422)
    assert cause == "[1].rating: is 5.5, outside the scale 1 to 5"
    unsaved = {"ratings": [{"item": "1", "rating": 0}]}
    assert "ratings[0].rating" in refused(untouched.post("/recommend", json=unsaved), 422)


def test_missing_and_misspelt_fields_are_all_listed(untouched):
    errors = untouched.post("/ratings", json={"user": "a", "item": "1", "ratng": 4}).json()[
        "errors"
    ]
    assert [error["field"] for error in errors] == ["rating", "ratng"]


@pytest.mark.parametrize(
    "body", [b"", b"{", GOOD.encode() + b"x", b'{"user": "\xff"}', b"9" * 5000]
)
def test_broken_json_is_refused(untouched, body):
    assert refused(post(untouched, body), 400).startswith("body: is not valid JSON")


def test_limits_are_enforced(untouched):
    assert "10000" in refused(post(untouched, f"[{','.join([GOOD] * 10_001)}]"), 422)
    assert "10,000" in refused(post(untouched, f"[{','.join([GOOD] * 100_000)}]"), 413)
    assert "nested" in refused(post(untouched, "[" * 100_000), 422)
    assert "16 MB" in refused(post(untouched, b" " * (MAX_BODY_BYTES + 1)), 413)
    assert "16 MB" in refused(post(untouched, iter([b" " * 2**20] * 17)), 413)
    pairs = {"pairs": [{"user": "a", "item": "b"}] * 10_001}
    assert refused(untouched.post("/predict", json=pairs), 422).startswith("pairs: ")
    explained = untouched.post("/recommend", json={"n": 51, "explain": True})
    assert refused(explained, 422).startswith("n: ")
    for query in ("n=0", "n=1001", "n=x", "offset=-1", "rank=best", "exclude=%00"):
        assert refused(untouched.get(f"/recommend/a?{query}"), 422).startswith(query.split("=")[0])


@pytest.mark.parametrize("segment", ["%00", "%FF", "x" * 257], ids=lambda v: v[:5])
def test_a_bad_id_in_a_path_is_refused(untouched, segment):
    assert refused(untouched.get(f"/predict/a/{segment}"), 422).startswith("item: ")


def test_with_no_ratings_a_read_says_what_to_do(untouched):
    for path in ("/predict/a/b", "/recommend/a", "/explain/a/b", "/similar/items/b", "/clusters"):
        assert "POST /ratings" in refused(untouched.get(path), 409)
    assert ok(untouched.get("/ready")) == {"status": "ready", "version": 0, "warnings": []}
    assert ok(untouched.post("/ratings", json=[])) == {"stored": 0}


def test_brackets_inside_ids_are_not_nesting(api):
    rate(api, '\\"' + "[{" * 100, {"\\": 3, "[" * 200: 4})


def test_a_full_batch_is_stored(api):
    batch = [{"user": n // 100, "item": n % 100, "rating": n % 5} for n in range(10_000)]
    assert ok(api.post("/ratings", json=batch)) == {"stored": 10_000}
    assert ok(api.get("/stats"))["ratings"] == 10_000


def test_a_number_is_the_id_with_the_same_digits(api):
    rate(api, 7, {10**25 + 1: 3})
    rate(api, "7", {"1": 3})
    rate(api, "007", {"1": 3})
    items = {entry["item"] for entry in ok(api.get("/users/7/ratings"))["ratings"]}
    assert items == {str(10**25 + 1), "1"}
    assert ok(api.get("/users/007"))["ratings"] == 1


def test_times_are_read_in_each_form(api):
    forms = [1_700_000_000, 1_700_000_000_000, "2023-11-14T22:13:20", "2023-11-14T23:13:20+01:00"]
    batch = [{"user": "a", "item": n, "rating": 1, "timestamp": t} for n, t in enumerate(forms)]
    ok(post(api, json.dumps(batch)))
    times = [entry["timestamp"] for entry in ok(api.get("/users/a/ratings"))["ratings"]]
    assert times == [1_700_000_000] * 4


def test_odd_ids_work_in_every_path(tmp_path, database_url):
    with Service(tmp_path, database_url=database_url).running() as api:
        for name in ODD_IDS:
            path = quote(name, safe="")
            rate(api, name, {name: 4, "other": 2})
            for route in ("predict", "explain"):
                reply = ok(api.get(f"/{route}/{path}/{path}"))
                assert (reply["user"], reply["item"]) == (name, name)
                assert reply["basis"] == {"user": "folded", "item": "folded"}
            for route in ("recommend", "similar/users"):
                assert ok(api.get(f"/{route}/{path}"))["basis"] == {"user": "folded"}
            assert ok(api.get(f"/similar/items/{path}"))["basis"] == {"item": "folded"}
            assert ok(api.put(f"/items/{path}", json={"title": name}))["ratings"] == 1
            ok(api.delete(f"/ratings/{path}/{path}"))
            assert len(ok(api.get(f"/users/{path}/ratings"))["ratings"]) == 1
            for route in ("users", "items"):
                ok(api.delete(f"/{route}/{path}"))
                refused(api.get(f"/{route}/{path}"), 404)
