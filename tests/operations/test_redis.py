"""What Redis holds, and that nothing depends on it."""

import json
import time

import numpy as np
import pytest
import sqlalchemy as sa

from foldin.store.registry.activation import activate
from foldin.store.registry.versions import load_model
from foldin.store.sql.schema import model_chunks, users
from foldin.workers.worker import train_now
from tests.operations.ledger import Ledger
from tests.support.servers import Redis, wait_until
from tests.support.service import Service, ok, planted_ratings, predict, rate


@pytest.fixture
def redis(deployment):
    with Redis() as server, server.client() as server.connection:
        deployment.settings["redis_url"] = server.url
        yield server


def only(redis, pattern):
    (key,) = redis.connection.keys(f"foldin:*:{pattern}")
    return key


def test_a_second_process_serves_the_memberships_and_block_means_in_redis(deployment, redis):
    first = deployment.stock(train=False).serve("--no-worker").client
    assert deployment.run("train", "--model", "rbc").returncode == 0
    rate(first, "ada", {"horror-0": 5, "horror-1": 5, "drama-0": 1})
    expected = [predict(first, user, "horror-2") for user in ("ada", "drama-fan-0")]
    # With the copy in SQL gone, a new process has Redis alone to load from.
    with deployment.services() as services, services.database.write() as connection:
        connection.execute(model_chunks.delete())
        key = connection.scalar(sa.select(users.c.key).filter_by(id="drama-fan-0"))

    second = deployment.serve("--no-worker").client
    assert [predict(second, user, "horror-2") for user in ("ada", "drama-fan-0")] == expected
    shares = json.loads(redis.connection.hget(only(redis, "model:1-*:memberships:user"), key))
    served = ok(second.get("/users/drama-fan-0"))["memberships"]
    np.testing.assert_allclose(served, shares, atol=1e-3)
    means = json.loads(redis.connection.get(only(redis, "model:1-*:block_means")))
    np.testing.assert_allclose(ok(second.get("/clusters"))["block_means"], means, atol=1e-3)


def test_answers_are_the_same_whatever_befalls_redis(deployment, redis):
    server = deployment.stock().serve()
    client, newcomers = server.client, (f"new-{number}" for number in range(10**6))

    def answer():
        # A user that this process has not cached, so that each answer needs Redis or SQL.
        rate(client, user := next(newcomers), {"comedy-0": 5, "drama-0": 1})
        return predict(client, user, "horror-29")["prediction"]

    def check_answers():
        began = time.monotonic()
        assert [answer() for _ in range(20)] == [expected] * 20
        return time.monotonic() - began

    def wait_for_refill():
        wait_until(lambda: redis.connection.keys("*:manifest"))
        wait_until(lambda: answer() and redis.connection.keys("*:state:*"))

    expected = answer()
    with Ledger().busy(server, each=1) as ledger:
        redis.connection.flushall()
        usual = check_answers()
        wait_for_refill()
        redis.connection.config_set("maxmemory-policy", "allkeys-random", "maxmemory", 1)
        check_answers()
        with redis.frozen():
            # One time-out for each request would take five seconds.
            assert check_answers() < 2 * usual + 4
        redis.stop()
        check_answers()
        redis.start()
        check_answers()
    wait_for_refill()
    assert set(ledger.outcomes) == {200}
    ledger.check(client)
    assert all(redis.connection.ttl(key) > 0 for key in redis.connection.scan_iter())


def test_redis_holds_one_version_and_a_damaged_copy_is_replaced(deployment, redis):
    with deployment.stock().services() as services:
        database, cache = services.database, services.cache
        train_now(database, cache, "baseline")
        assert not redis.connection.keys("*:model:1-*")
        redis.connection.set(chunk := only(redis, "model:2-*:chunk:0"), b"rot")
        assert load_model(database, cache, 2).name == "baseline"
        assert redis.connection.strlen(chunk) > 1000
        activate(database, 1)
        load_model(database, cache, 1)
        train_now(database, cache, "baseline")
    assert b":model:1-" in only(redis, "manifest")


def test_two_deployments_share_one_redis(tmp_path, redis):
    services = [Service(tmp_path / name, redis_url=redis.url) for name in ("one", "other")]
    answers = []
    for service, shift in zip(services, (0, 10), strict=True):
        service.load([each._replace(value=each.value + shift) for each in planted_ratings(fans=5)])
        service.train("baseline")
    for service, shift in zip(services, (0, 10), strict=True):
        with service.running() as client:
            rate(client, "ada", {"horror-0": 5 + shift})
            answers.append(predict(client, "ada", "horror-1")["prediction"])
    assert answers[1] - answers[0] == pytest.approx(10, abs=0.01)
    assert len(redis.connection.keys("*:manifest")) == 2
