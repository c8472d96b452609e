"""Open a page in headless Chromium, where one is installed."""

import io
import shutil
import time
from contextlib import contextmanager
from urllib.parse import urlsplit
from urllib.request import urlopen

import numpy as np
import pytest
from PIL import Image

_QUIET = ["--disable-quic", "--disable-background-networking", "--disable-sync"]
_SOFTWARE_WEBGL = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
_PATIENCE_S = 90


@contextmanager
def chromium(webgl=False):
    playwright = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (executable := next(found, None)):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        graphics = _SOFTWARE_WEBGL if webgl else ["--disable-gpu"]
        browser = driver.chromium.launch(executable_path=executable, args=_QUIET + graphics)
        yield browser
        browser.close()


def open_report(browser, path, width=1200):
    """Return the drawn page, and its faults: script errors, and requests for anything else."""
    page, faults = _watched_page(browser, width, 900, offline=True)
    page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]", timeout=60_000)
    return page, faults


def open_view(browser, url, width=1100, height=700):
    """Return the 3D view's page, and its faults: script errors, and requests to another host."""
    page, faults = _watched_page(browser, width, height)

    def check(request):
        address = urlsplit(request.url)
        if address.scheme not in ("blob", "data") and address.netloc != urlsplit(url).netloc:
            faults.append(request.url)

    page.on("request", check)
    page.on("websocket", check)
    page.set_default_timeout(_PATIENCE_S * 1000)
    page.goto(url)
    page.wait_for_selector("canvas[data-engine]")
    return page, faults


def scene_pixels(page):
    """Return the 3D scene without the panels, as rows of red, green and blue."""
    address = page.evaluate("document.querySelector('canvas[data-engine]').toDataURL()")
    with urlopen(address) as data:
        return np.asarray(Image.open(io.BytesIO(data.read())).convert("RGB")).astype(int)


def wait_until(page, condition, what):
    """Return the condition's first true result. The page's events are heard meanwhile."""
    deadline = time.monotonic() + _PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        page.wait_for_timeout(100)
    return result


def _watched_page(browser, width, height, offline=False):
    page = browser.new_page(viewport={"width": width, "height": height}, offline=offline)
    faults = []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda line: _is_fault(line) and faults.append(line.text))
    return page, faults


def _is_fault(line):
    """A slow page may get an element's last update and its removal in one batch.

    viser then applies the removal first, and logs and skips the update.
    """
    return line.type == "error" and "Tried to update non-existent" not in line.text
