"""The page's files and the sign-in codes, with no browser."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

from foldin.app.http.sign_in import CODE_SECONDS, redeem_code, sign_in_link
from tests.support.service import TOKEN, ok, refused


def new_code(service):
    return sign_in_link(service.settings, "http://localhost").partition("/#code=")[2]


def redeem(client, code):
    return client.post("/sign-in", headers={"Authorization": f"Bearer {code}"})


def test_the_policy_is_strict_and_only_the_pages_files_are_served(empty):
    with empty.running() as client:
        policy = client.get("/").headers["content-security-policy"]
        sources = {word for rule in policy.split("; ") for word in rule.split()[1:]}
        assert policy.startswith("default-src 'none'")
        assert sources == {"'none'", "'self'", "'script'"}
        assert client.get("/static/main.js").headers["content-type"].startswith("text/javascript")
        for name in ("missing.js", "lib", "..%2Fsettings.py", "%2E%2E/settings.py"):
            refused(client.get(f"/static/{name}"), 404)


def test_a_code_works_once_on_any_server_and_opens_nothing_by_itself(empty):
    code = new_code(empty)
    with empty.running() as one, empty.running() as other:
        refused(one.get("/admin/jobs", headers={"Authorization": f"Bearer {code}"}), 401)
        refused(redeem(one, code[:-1]), 401)
        assert ok(redeem(other, code)) == {"token": TOKEN}
        refused(redeem(one, code), 401)


def test_of_many_who_race_for_a_code_one_wins(empty):
    code = new_code(empty)
    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(lambda _: redeem_code(empty.settings, code), range(32))) == 1


def test_an_old_code_is_refused_and_cleared_away(empty):
    code = new_code(empty)
    (file,) = (empty.settings.home / "sign-in").iterdir()
    assert code not in file.name
    then = time.time() - CODE_SECONDS - 1
    os.utime(file, (then, then))
    assert not redeem_code(empty.settings, code)
    new_code(empty)
    assert not file.exists()
