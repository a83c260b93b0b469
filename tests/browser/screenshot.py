"""Takes the README's picture of the dashboard."""

import tempfile

from playwright.sync_api import sync_playwright

from tests.browser import chromium
from tests.browser.dashboard import Dashboard
from tests.servers import ROOT, serving

if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as cache,
        serving(cache) as (address, _),
        sync_playwright() as playwright,
    ):
        page = Dashboard(chromium.launch(playwright), address).open().page
        page.wait_for_timeout(500)
        page.screenshot(path=ROOT / "docs" / "screenshot.png")
