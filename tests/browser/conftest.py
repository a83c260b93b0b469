import pytest
from playwright.sync_api import sync_playwright

from tests.browser import chromium
from tests.browser.dashboard import Dashboard
from tests.servers import serving


@pytest.fixture(scope="package")
def browser():
    with sync_playwright() as playwright:
        yield chromium.launch(playwright).new_context()  # one cache, so that pages load quickly


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("cache")) as running:
        yield running


@pytest.fixture
def dashboard(browser, server):
    """Not yet opened. It must log no error, and ask nothing of any other host."""
    dashboard = Dashboard(browser, server[0])
    yield dashboard
    dashboard.page.close()
    assert dashboard.errors == []
    assert all(url.startswith((server[0], "data:", "blob:")) for url in dashboard.requests)
