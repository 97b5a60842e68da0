"""The manual names everything that is public, and its links lead somewhere."""

import re

import pytest
from typer.main import get_command

from foldin import engine
from foldin.app.cli import build_cli
from foldin.app.http.factory import create_app
from foldin.app.settings import Settings
from foldin.engine.models.registry import FAMILIES
from tests.manual.pages import PAGES, ROOT

MANUAL = "\n".join(page.read_text() for page in PAGES)


def undocumented(names, text=MANUAL):
    assert names
    return [name for name in names if not re.search(re.escape(name) + r"(?![\w/-])", text)]


def test_every_route(tmp_path):
    paths = create_app(Settings(home=tmp_path)).openapi()["paths"]
    routes = [f"{method.upper()} {path}" for path, methods in paths.items() for method in methods]
    assert not undocumented(routes)


def test_every_setting():
    assert not undocumented([f"FOLDIN_{name.upper()}" for name in Settings.model_fields])


def test_every_command_and_flag():
    commands = get_command(build_cli()).commands
    flags = {flag for one in commands.values() for given in one.params for flag in given.opts}
    assert not undocumented([f"foldin {name}" for name in commands])
    assert not undocumented([flag for flag in flags if flag.startswith("--")])


def test_every_model_and_parameter():
    parameters = {name for family in FAMILIES.values() for name in family.params.model_fields}
    names = [f"`{name}`" for name in (*engine.MODEL_NAMES, *parameters)]
    assert not undocumented(names, (ROOT / "docs/models.md").read_text())


def test_every_library_name():
    members = [name for name in vars(engine.Recommender) if not name.startswith("_")]
    names = [f"`{name}" for name in (*engine.__all__, *members)]
    assert not undocumented(names, (ROOT / "docs/library.md").read_text())


def test_the_readme_lists_every_page():
    assert not undocumented([f"docs/{page.name}" for page in PAGES[1:]], PAGES[0].read_text())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.+)$", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]
