"""Calls that the tests of shelves share."""

from tests.support.service import TOKEN, ok

ADMIN = {"Authorization": f"Bearer {TOKEN}"}


def put_shelf(client, name, **options):
    return ok(client.put(f"/admin/shelves/{name}", json=options, headers=ADMIN))


def page(client, *shelves, **body):
    return ok(client.post("/lists", json={"shelves": shelves, **body}))["lists"]


def names(served):
    return [entry["item"] for entry in served["items"]]


def shown(client, shelf, **body):
    return names(page(client, shelf, **body)[0])


def event(client, user, item, kind="view", **fields):
    ok(client.post("/events", json={"user": user, "item": item, "type": kind, **fields}))


def reports(client, **query):
    reply = ok(client.get("/admin/reports", params=query, headers=ADMIN))
    return {entry["shelf"]: entry for entry in reply["shelves"]}


def totals(report, fields=("lists", "visitors", "clicks", "conversions", "revenue")):
    return [report[name] for name in fields]


def stock(client, count=30):
    """A catalogue with no history. Item `pN` costs N + 1."""
    items = [
        {"item": f"p{n}", "title": f"Thing {n}", "attributes": {"price": n + 1}}
        for n in range(count)
    ]
    ok(client.post("/items", json=items))
