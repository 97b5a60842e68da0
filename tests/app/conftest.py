import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.app.dashboard.browsing import PATIENCE_MS
from tests.support.needs import program
from tests.support.service import Service, planted_ratings
from tests.support.sharing import built_once
from tests.support.shop import train_shop

FLAGS = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
)


@pytest.fixture
def service(tmp_path):
    """An empty deployment on SQLite, not yet running."""
    return Service(tmp_path)


@pytest.fixture
def api(service):
    with service.running() as client:
        yield client


@pytest.fixture(scope="session")
def trained_home(tmp_path_factory):
    def build(home):
        service = Service(home)
        service.load(planted_ratings())
        service.train()

    return built_once(tmp_path_factory, "trained", build)


@pytest.fixture
def trained_service(trained_home, tmp_path):
    """A private copy of a deployment that has the planted ratings and a model of them."""
    return Service(shutil.copytree(trained_home, tmp_path / "home"))


@pytest.fixture
def trained(trained_service):
    with trained_service.running() as client:
        yield client


@pytest.fixture(scope="session")
def shop_home(tmp_path_factory):
    return built_once(tmp_path_factory, "shop", lambda home: train_shop(Service(home)))


@pytest.fixture
def shop_service(shop_home, tmp_path):
    """A private copy of the planted shop, trained on its events. It has no ratings."""
    return Service(shutil.copytree(shop_home, tmp_path / "shop"))


@pytest.fixture
def shop(shop_service):
    with shop_service.running() as client:
        yield client


@pytest.fixture(scope="session")
def rated_shop_home(tmp_path_factory):
    def build(home):
        train_shop(Service(home, goal="purchase"), ratings=True)

    return built_once(tmp_path_factory, "rated-shop", build)


@pytest.fixture
def rated_shop(rated_shop_home, tmp_path):
    """The same shop with ratings too, and lists that aim at purchases."""
    with Service(shutil.copytree(rated_shop_home, tmp_path / "rated-shop")).running() as client:
        yield client


# Playwright runs an event loop in this thread, so it must be gone before other modules' tests.
@pytest.fixture(scope="module")
def browser():
    executable = program("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=FLAGS)
