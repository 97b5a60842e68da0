"""The manual's examples, run as they are printed. Backups are tested with the operations."""

import json
import re
import shlex
import shutil
import subprocess

from foldin.app.settings import Settings
from tests.manual.pages import examples
from tests.support.deployment import FOLDIN
from tests.support.needs import program
from tests.support.servers import running_api


def follow(deployment, *pages):
    """What the pages' shell examples print. The server is this test's, on a free port."""
    with running_api(Settings(**deployment.settings)) as client:
        script = "\n".join(block for page in pages for block in examples(page, "sh"))
        script = re.sub(r"^(make |foldin serve).*$", "", script, flags=re.MULTILINE)
        script = re.sub(r"(localhost|127\.0\.0\.1):8000", client.base_url.netloc.decode(), script)
        curl = f"{program('curl')} --silent --show-error --fail-with-body --noproxy '*' -w '\\n'"
        shell = f'foldin() {{ {shlex.join(FOLDIN)} "$@"; }}\ncurl() {{ {curl} "$@"; }}\n{script}'
        result = subprocess.run(
            ["sh", "-ec", shell],
            env=deployment.environment(),
            cwd=deployment.folder,
            capture_output=True,
            text=True,
        )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def replies(printed):
    return [json.loads(line) for line in printed.splitlines() if line.startswith("{")]


def test_the_readme_serves_a_new_user_and_the_api_examples_run(deployment, sample_home, tmp_path):
    shutil.copytree(sample_home, tmp_path / "home", dirs_exist_ok=True)
    pages = "README.md", "docs/api.md", "docs/steering.md"
    stored, predicted, listed, _, filtered, *others = replies(follow(deployment, *pages))
    assert stored == {"stored": 3}
    assert predicted["basis"] == {"user": "folded", "item": "trained"}
    assert listed["items"][0]["categories"] == ["Science fiction"]
    assert len(filtered["items"]) == 3
    assert "warnings" not in filtered
    assert filtered["items"][0]["reasons"]
    assert len(others) == 7


def test_the_quick_start_and_the_examples_that_build_on_its_file(deployment):
    (deployment.folder / "movies.csv").write_text("movieId,title\ntea,Green tea\n")
    pages = "quick-start", "importing", "evaluating", "models"
    printed = follow(deployment, *(f"docs/{page}.md" for page in pages))
    _, _, listed, explained, previewed, *exported = replies(printed)
    assert {item["item"] for item in listed["items"]} == {"jam", "figs"}
    assert explained["because"][0]["item"] == "tea"
    assert previewed["ratings"] == len(exported) == 6


def test_the_library_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for example in examples("docs/library.md", "python"):
        exec(example, {})
    assert "'figs'" in capsys.readouterr().out


def test_the_shop_gets_the_shelves_that_its_page_describes(deployment):
    printed = replies(follow(deployment, "docs/shop.md"))
    shelves = [[one["item"] for one in reply["items"]] for reply in printed if "items" in reply]
    for_you, buy_again, bought, similar, for_guest, similar_later = shelves
    assert not [reply["warnings"] for reply in printed if "warnings" in reply]
    assert for_you[0] == "grinder"
    assert not {"beans", "filters", "decaf"} & set(for_you)
    assert sorted(buy_again) == sorted(bought) == ["beans", "filters"]
    assert "espresso" in similar
    assert "espresso" not in similar_later
    assert len(similar) == len(similar_later) == 3
    assert set(for_guest) == {"black-tea", "teapot"}
    (history,) = [reply["events"] for reply in printed if "next_cursor" in reply]
    assert [event["type"] for event in history] == ["view", "purchase", "purchase", "purchase"]


def test_the_publisher_gets_the_list_that_its_page_describes(deployment):
    _, page = replies(follow(deployment, "docs/publisher.md"))
    listed = [one["item"] for one in page["lists"][0]["items"]]
    assert listed[0] == "ferry" and sorted(listed) == ["coach", "derby", "ferry"]
