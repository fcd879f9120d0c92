import shutil

import pytest
from support import Program


@pytest.fixture
def blockprox(tmp_path):
    return Program(tmp_path)


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def show(browser):
    """Opens a report, which must log no error and ask for nothing but itself."""
    page = browser.new_page(offline=True)
    faults, requests = [], []
    page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url.startswith("data:") or requests.append(request.url))

    def load(folder):
        page.goto((folder / "report.html").as_uri())
        return page

    yield load
    page.close()
    assert faults == []
    assert len(requests) == 1
