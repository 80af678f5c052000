"""Pages from disk in a real headless Chromium, with everything that they log or ask for kept."""

import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def chromium():
    """Skips the tests that need it where there is none."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("no chromium on PATH; install it (apt-get install chromium) to test the pages in a browser")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path)
        yield browser
        browser.close()


@contextmanager
def opened(browser, file, may_load=()):
    """The page. On leaving it must have logged no error, raised no dialog, and loaded no file but `may_load`."""
    complaints, requests = [], []
    page = browser.new_page(viewport={"width": 1000, "height": 700}, offline=True)
    page.set_default_timeout(90_000)
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(file.as_uri())
    yield page
    page.close()
    assert complaints == []
    asked = {url for url in requests if not url.startswith(("data:", "blob:"))}
    assert asked <= {one.as_uri() for one in (file, *may_load)}


def drawn_plots(page):
    """Scrolls to each plot that is not folded away, waits for its curves or its picture, and returns the names."""
    names = []
    for box in page.locator("section .plot").all():
        box.evaluate("box => box.scrollIntoView()")
        box.locator("path.js-line, .hm image").first.wait_for(state="attached")
        names.append(box.get_attribute("data-figure"))
    return names
