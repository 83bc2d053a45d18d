import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.server import PATIENCE_SECONDS

BROWSERS = ("chromium", "chromium-browser", "google-chrome")


# Playwright holds the thread's event loop while it runs, so it must stop before other modules' tests.
@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.skip("Chromium is not installed, so the dashboard is not tested in a browser")
    expect.set_options(timeout=1000 * PATIENCE_SECONDS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture
def page(browser, server):
    """A tablet's screen. A script error, a breach of the content policy or a call to another host fails the test."""
    page = browser.new_page(base_url=server.url, viewport={"width": 820, "height": 1180})
    page.set_default_timeout(1000 * PATIENCE_SECONDS)
    faults = []
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on(
        "console", lambda line: line.type == "error" and "Failed to load" not in line.text and faults.append(line.text)
    )
    page.on("request", lambda request: server.url not in request.url and faults.append(request.url))
    yield page
    page.context.close()
    assert faults == []
