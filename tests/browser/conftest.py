import pytest
from playwright.sync_api import sync_playwright

from tests.browser import chromium
from tests.browser.dashboard import Dashboard
from tests.support.servers import serving


@pytest.fixture(scope="package")
def browser():
    """One context has one cache, so pages load quickly. Nothing moves until it is told to."""
    with sync_playwright() as playwright:
        permissions = ["clipboard-read", "clipboard-write"]
        yield chromium.launch(playwright, light=True).new_context(
            reduced_motion="reduce", permissions=permissions
        )


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("cache"), LFN_UPLOAD_MB="20") as running:
        yield running


@pytest.fixture(scope="package")
def _spare():
    """The page that the last test left, since loading one takes seconds."""
    return []


@pytest.fixture
def new_dashboard(browser, server):
    """Not yet opened."""
    dashboard = Dashboard(browser, server[0])
    yield dashboard
    dashboard.page.close()
    _check(dashboard)


@pytest.fixture
def dashboard(browser, server, _spare):
    """Its `open` may find the page loaded, so a test that changes more than the link undoes it."""
    dashboard = _spare.pop() if _spare else Dashboard(browser, server[0])
    dashboard.page.bring_to_front()
    yield dashboard
    _check(dashboard)
    dashboard.page.mouse.move(0, 0)
    dashboard.page.evaluate(_TIDY)
    _spare.append(dashboard)


_TIDY = """
document.activeElement.blur();
document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
document.querySelectorAll("details").forEach((details) => (details.open = false));
"""


def _check(dashboard):
    """A page must log no error, and ask nothing of any other host."""
    assert dashboard.errors == []
    allowed = (dashboard.address, "data:", "blob:")
    assert all(url.startswith(allowed) for url in dashboard.requests)
