"""The manual as a site, opened from its files with no network."""

import shutil
import subprocess
import sys

import pytest
from support import ROOT


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    flags = ["--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs/site"]
    subprocess.run([sys.executable, "-m", "sphinx", *flags, ROOT, folder], check=True)
    return folder


def test_the_references_come_from_the_source(site):
    commands = (site / "docs/site/commands.html").read_text()
    assert all(words in commands for words in ('id="survey"', 'id="check"', "--per-component"))
    package = (site / "docs/site/package.html").read_text()
    assert all(words in package for words in ("blockprox.NMF.partial_fit", "blockprox.Fit.plot", "per_row"))


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_pictures_formulas_and_search_work_offline(site):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True)
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        examples = sorted(site.glob("docs/examples/*.html"))
        assert len(examples) == 4
        for example in [site / "index.html", *examples]:
            page.goto(example.as_uri())
            assert min(page.evaluate("[...document.images].map(image => image.naturalWidth)")) > 300
        page.goto((site / "docs/architecture.html").as_uri())
        assert page.locator("math").first.bounding_box()["height"] > 20
        page.goto((site / "search.html").as_uri() + "?q=interferon")
        page.wait_for_selector("#search-results >> text=Cell programs")
        assert all(url.startswith(("file:", "data:")) for url in requests)
