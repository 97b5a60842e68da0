import pytest


@pytest.fixture
def either_deployment(deployment, database_url):
    deployment.settings["database_url"] = database_url
    return deployment


@pytest.fixture
def postgres_deployment(deployment, postgres):
    deployment.settings["database_url"] = postgres.create_database()
    return deployment
