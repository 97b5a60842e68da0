import shutil
from contextlib import ExitStack

import pytest

from tests.app.dashboard.browsing import Visit
from tests.support.servers import running_api
from tests.support.service import Service


@pytest.fixture
def visit(browser):
    """Starts a service and opens a tab on it. Any complaint from the browser fails the test."""
    visits = []
    with ExitStack() as stack:

        def start(service, storefront=False, **options):
            client = stack.enter_context(running_api(service.settings, _storefront=storefront))
            context = stack.enter_context(browser.new_context(reduced_motion="reduce", **options))
            visits.append(Visit(context.new_page(), client))
            return visits[-1]

        yield start
        assert [complaint for one in visits for complaint in one.complaints] == []


@pytest.fixture
def empty(tmp_path):
    return Service(tmp_path / "home")


@pytest.fixture
def sample(sample_home, tmp_path):
    """A private copy of the trained demo."""
    return Service(shutil.copytree(sample_home, tmp_path / "home"))
