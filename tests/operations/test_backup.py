"""The manual's commands for backup and restore, run as they are printed."""

import os
import re
import subprocess
import sys
from pathlib import Path

from foldin.app.settings import Settings
from foldin.workers.worker import train_now
from tests.operations.ledger import exported
from tests.support.needs import program
from tests.support.servers import running_api
from tests.support.service import TOKEN, ok, predict, rate

MANUAL = Path(__file__).parents[2] / "docs/operations.md"


def follow_manual(deployment, heading):
    script = re.search(f"```sh\n# {heading}\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    tools = [sys.executable, *([program("pg_dump")] if "PostgreSQL" in heading else [])]
    path = os.pathsep.join([*(str(Path(tool).parent) for tool in tools), os.environ["PATH"]])
    environment = deployment.environment() | {"PATH": path}
    subprocess.run(["sh", "-ec", script], env=environment, cwd=deployment.folder, check=True)


def answers(client):
    client.headers["Authorization"] = f"Bearer {TOKEN}"
    return exported(client), predict(client, "ada", "comedy-3"), ok(client.get("/admin/models"))


def test_a_live_backup_restores_every_rating_and_answer(deployment, database_url, redis_server):
    kind = "SQLite" if database_url.startswith("sqlite") else "PostgreSQL"
    deployment.settings["redis_url"] = redis_server.url
    if kind == "PostgreSQL":
        deployment.settings["database_url"] = database_url
    settings = Settings(**deployment.stock().settings)
    with running_api(settings) as client, deployment.services() as services:
        rate(client, "ada", {"comedy-0": 5, "drama-0": 1})
        expected = answers(client)
        follow_manual(deployment, f"Back up {kind}")
        rate(client, "ada", {"comedy-0": 1, "comedy-1": 1})
        train_now(services.database, services.cache, "baseline")
        assert answers(client) != expected

    follow_manual(deployment, f"Restore {kind}")
    with running_api(settings) as client, deployment.services() as services:
        assert answers(client) == expected
        # The number 2 comes up again, while Redis still holds the model that had it before.
        rate(client, "bo", {"comedy-0": 4})
        train_now(services.database, services.cache, "baseline")
        answer = predict(client, "bo", "comedy-3")
        assert (answer["version"], answer["basis"]["user"]) == (2, "trained")


def test_an_erased_id_is_in_no_file_after_a_vacuum(deployment):
    def is_on_disk():
        files = deployment.settings["home"].glob("foldin.db*")
        # Closing a file here would drop this process's locks on it.
        return subprocess.run(["grep", "-q", "forget-me", *files]).returncode == 0

    with running_api(Settings(**deployment.settings)) as client:
        rate(client, "forget-me", {"tea": 5})
        ok(client.delete("/users/forget-me"))
        assert is_on_disk()
        follow_manual(deployment, "Rewrite SQLite")
        assert not is_on_disk()
