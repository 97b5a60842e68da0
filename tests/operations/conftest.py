import pytest

from tests.operations.deployment import Deployment


@pytest.fixture
def deployment(tmp_path):
    """On SQLite, with nothing stored and nothing running."""
    with Deployment(tmp_path) as deployment:
        yield deployment


@pytest.fixture
def either_deployment(deployment, database_url):
    deployment.settings["database_url"] = database_url
    return deployment


@pytest.fixture
def postgres_deployment(deployment, postgres):
    deployment.settings["database_url"] = postgres.create_database()
    return deployment
