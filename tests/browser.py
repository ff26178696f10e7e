"""The Chromium on PATH, and pages in it that keep a record of all that they should not do."""

import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from tests.servers import require

PATIENCE_MS = 60_000
# Far from every site's zone, so that a time in the browser's own is noticed.
BROWSER_ZONE = "Asia/Tokyo"
_NAMES = ("chromium", "chromium-browser", "google-chrome")


@contextmanager
def chromium():
    program = require(next(filter(None, map(shutil.which, _NAMES)), None), "Chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--disable-gpu", "--disable-quic"]
        )
        try:
            yield browser
        finally:
            browser.close()


class Misdeeds:
    """Console errors, uncaught errors, dialogs, and requests to any host but the page's own."""

    def __init__(self, page):
        self._seen, self._allowed, self._home = [], [], None
        page.on("console", lambda m: m.type == "error" and self._seen.append(m.text))
        page.on("pageerror", lambda error: self._seen.append(f"uncaught: {error.stack}"))
        page.on("dialog", self._dialog)
        page.on("request", lambda request: self._request(request.url))
        page.on("websocket", lambda socket: self._request(socket.url))

    def allow(self, *texts):
        """The browser itself logs each request that fails, even where a test means it to."""
        self._allowed += texts

    @property
    def found(self):
        return [seen for seen in self._seen if not any(text in seen for text in self._allowed)]

    def _dialog(self, dialog):
        self._seen.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    def _request(self, url):
        parts = urlsplit(url)
        if parts.scheme not in ("data", "blob"):
            self._home = self._home or parts.netloc
            if parts.netloc != self._home:
                self._seen.append(f"another host: {url}")


@contextmanager
def clean_page(browser, width=1280, height=720):
    """A page with storage of its own, which fails the test if it has `misdeeds` at the end."""
    size = {"width": width, "height": height}
    with browser.new_context(viewport=size, timezone_id=BROWSER_ZONE, locale="en-GB") as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.misdeeds = Misdeeds(page)
        yield page
        assert page.misdeeds.found == []


def stored(page, expression):
    """The value of a script's expression in the console's `state`."""
    return page.evaluate(
        f"import('./console/js/base/store.js').then(({{state, update}}) => ({expression}))"
    )


def update(page, **patch):
    """Set keys of the console's store, as another view would."""
    page.evaluate("patch => import('./console/js/base/store.js').then(s => s.update(patch))", patch)
