"""The compose file's commands, settings and health checks, as local processes on loopback."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import httpx
import yaml

from foldin.app.settings import Settings
from tests.support.deployment import PATIENCE, connect
from tests.support.needs import program
from tests.support.servers import free_port, wait_until
from tests.support.service import TOKEN, ok, planted_ratings, predict, refused

DOCKER = Path(__file__).parents[2] / "docker"
SECRETS = {"FOLDIN_ADMIN_TOKEN": TOKEN, "FOLDIN_API_KEY": "key", "POSTGRES_PASSWORD": "p@ss/word"}


def local_services(replacements):
    text = (DOCKER / "compose.yaml").read_text()
    text = re.sub(r"\$\{(\w+):[^}]*\}", lambda found: repr(SECRETS.get(found[1], "")), text)
    text = re.sub("|".join(map(re.escape, replacements)), lambda old: replacements[old[0]], text)
    return yaml.safe_load(text)["services"]


def is_healthy(service):
    _, name, *arguments = service["healthcheck"]["test"]
    command = [sys.executable if name == "python" else program(name), *arguments]
    environment = os.environ | {"no_proxy": "127.0.0.1"}
    return subprocess.run(command, env=environment, capture_output=True).returncode == 0


def test_the_composed_services_train_and_serve(deployment, postgres):
    api_port, redis_port = free_port(), free_port()
    services = local_services(
        {
            "postgresql://foldin@postgres:5432/foldin": postgres.create_database(),
            "redis://redis:": "redis://127.0.0.1:",
            "0.0.0.0": "127.0.0.1",
            "8000": str(api_port),
            "5432": str(postgres.port),
            "6379": str(redis_port),
        }
    )
    name, *flags = services["redis"]["command"]
    command = [program(name), *flags, "--bind", "127.0.0.1", "--port", str(redis_port)]
    redis = subprocess.Popen(command, cwd=deployment.folder, stdout=subprocess.DEVNULL)
    deployment.enter_context(redis)
    deployment.callback(redis.kill)
    wait_until(lambda: is_healthy(services["redis"]) and is_healthy(services["postgres"]))
    assert not is_healthy(services["api"])

    del deployment.settings["admin_token"], deployment.settings["auto_retrain"]
    running = []
    for service in (services["api"], services["worker"]):
        own = {key: value for key, value in service["environment"].items() if "FOLDIN_" in key}
        settings = {key.removeprefix("FOLDIN_").lower(): value for key, value in own.items()}
        running.append(deployment.start(*service["command"][1:], **settings))
    with connect(f"http://127.0.0.1:{api_port}") as client:
        wait_until(lambda: client.get("/health"), ignoring=httpx.TransportError)
        assert is_healthy(services["api"])
        refused(client.get("/stats", headers={"Authorization": ""}), 401)
        batch = [{"user": u, "item": i, "rating": r} for u, i, r, _ in planted_ratings(fans=5)]
        ok(client.post("/ratings", json=batch))
        wait_until(lambda: predict(client, "drama-fan-0", "drama-0")["model"] == "auto", PATIENCE)
        assert ok(client.get("/ready"))["warnings"] == []
    assert [process.stop() for process in running] == [0, 0]


def test_the_image_is_not_root_and_its_command_refuses_to_run_open(deployment):
    recipe = (DOCKER / "Dockerfile").read_text()
    assert int(re.search(r"^USER (\d+)$", recipe, re.MULTILINE)[1]) > 0
    _, *arguments = json.loads(re.search(r"^CMD (.*)$", recipe, re.MULTILINE)[1])
    result = deployment.run(*arguments)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "FOLDIN_API_KEY" in result.stderr


def test_the_compose_file_passes_every_setting():
    services = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
    # The image sets the home folder.
    names = {f"FOLDIN_{name.upper()}" for name in Settings.model_fields} - {"FOLDIN_HOME"}
    assert names <= services["api"]["environment"].keys() & services["worker"]["environment"].keys()
