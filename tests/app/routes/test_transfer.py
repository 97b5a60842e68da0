import gzip

import pytest

from foldin.app.settings import Settings
from foldin.store.transfer.files import limits
from tests.store.transfer.samples import ROWS, read, text
from tests.support.servers import running_api


@pytest.fixture
def admin(tmp_path):
    with running_api(Settings(home=tmp_path, admin_token="secret", scale="1:5")) as client:
        client.headers["Authorization"] = "Bearer secret"
        yield client


def test_preview_import_and_export(admin):
    body = gzip.compress((text() + "a,b,9,\n").encode())
    preview = admin.post("/admin/import?dry_run=true&skip_bad=true", content=body).json()
    assert preview["preview"][1]["user"] == "NA"
    assert [row["line"] for row in preview["bad_rows"]] == [6]
    assert admin.get("/admin/export").text == "user,item,rating,timestamp\n"

    assert admin.post("/admin/import?skip_bad=true", content=body).json()["changed"] == 4
    for form in "csv", "jsonl":
        assert read(admin.get("/admin/export", params={"format": form}).content) == ROWS
    assert admin.get("/users/ann").json()["ratings"] == 2

    titles = admin.post("/admin/import?kind=items&title_column=label", content="id,label\n12,Up")
    assert titles.json()["preview"] == [{"item": "12", "title": "Up", "categories": None}]
    assert admin.get("/items/12").json()["title"] == "Up"


def test_refusals_name_the_cause_and_store_nothing(admin, monkeypatch):
    def refusal(query="", **body):
        response = admin.post(f"/admin/import{query}", **(body or {"content": text()}))
        return f"{response.status_code} {response.json()['detail']}"

    assert refusal(content=text() + "a,b,x,\n").startswith("422 Stopped at line 6")
    assert refusal(content=b"").startswith("422 The file is empty")
    assert refusal("?duplicates=first").startswith("422 duplicates")
    assert refusal("?dryrun=true").startswith("422 dryrun")
    assert refusal("?kind=items&wide=true").startswith("422 wide")
    assert refusal("?encoding=utf-16").startswith("422 The text at line 1")
    assert refusal(files={"file": text()}).startswith("415")
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10)
    assert refusal().startswith("413")
    assert admin.get("/admin/export?format=jsonl").content == b""
    del admin.headers["Authorization"]
    assert refusal().startswith("401")


def test_events_and_items_go_in_and_out(admin):
    log = "timestamp,visitorid,event,itemid\n1700000000250,ann,view,007\n"
    assert admin.post("/admin/import?kind=events", content=log).json()["types"] == {"view": 1}
    exported = admin.get("/admin/export?kind=events")
    assert exported.text.splitlines()[1] == "ann,007,view,2023-11-14T22:13:20.250Z,"
    assert 'filename="events.csv"' in exported.headers["content-disposition"]

    admin.post("/admin/import?kind=items&attribute_columns=all", content="sku,price\n007,2.5\n")
    assert admin.get("/admin/export?kind=items&format=jsonl").json()["attributes"] == {"price": 2.5}

    crowded = "user,item,type\n" + "".join(f"a,b,t{n}\n" for n in range(64))
    refused = admin.post("/admin/import?kind=events", content=crowded)
    assert refused.status_code == 422 and "'t63'" in refused.json()["detail"]
    assert admin.post("/admin/import?type=view", content=text()).status_code == 422
    assert admin.get("/admin/export?kind=users").status_code == 422
