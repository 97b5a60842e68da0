import shutil

import pytest

from tests.support.service import Service, planted_ratings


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
    service = Service(tmp_path_factory.mktemp("trained"))
    service.load(planted_ratings())
    service.train()
    return service.settings.home


@pytest.fixture
def trained_service(trained_home, tmp_path):
    """A private copy of a deployment that has the planted ratings and a model of them."""
    return Service(shutil.copytree(trained_home, tmp_path / "home"))


@pytest.fixture
def trained(trained_service):
    with trained_service.running() as client:
        yield client
