"""Tokens, two sites, and a service that falls silent, hangs, stops and comes back."""

import re
import signal
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from tests.browser import stored
from tests.console_site import Village, at_site, scan_time, village_readings, write_village
from tests.servers import free_port
from tests.serving import eventually, on_linux, serving

READ, OPERATE, INGEST = "read-token-0123456789", "operate?token>>0123456", "ingest-token-01234567"
TOKENS = {
    "MAINSIGHT_READ_TOKENS": READ,
    "MAINSIGHT_OPERATE_TOKENS": OPERATE,
    "MAINSIGHT_OPERATE_NAMES": "night desk",
    "MAINSIGHT_INGEST_TOKENS": f"{INGEST},{OPERATE}",
}


class Works:
    """One service with the sites village, which has scans, and hamlet, which soon goes stale."""

    def __init__(self, folder, running):
        self._sites = (
            write_village(folder / "village"),
            write_village(folder / "hamlet", "hamlet", "silence_seconds = 2"),
        )
        self._data, self._port, self._running = folder / "data", free_port(), running
        readings = village_readings(self._sites[0])
        self.village, self.hamlet = Village(None, readings), Village(None, readings, "hamlet")

    def start(self, **changes):
        started = serving(self._data, *self._sites, env=TOKENS | changes, port=self._port)
        self.village.service = self.hamlet.service = service = self._running.enter_context(started)
        service.http.headers["Authorization"] = f"Bearer {OPERATE}"

    def stop(self):
        self._running.close()


@pytest.fixture(scope="module")
def works(tmp_path_factory):
    with ExitStack() as running:
        found = Works(tmp_path_factory.mktemp("works"), running)
        found.start()
        found.village.advance(3)
        yield found


def sign_in(page, token):
    page.route("**/forecast", lambda route: None)  # never answered: it would only cost time here
    page.get_by_label("Token").fill(token)
    page.get_by_role("button", name="Sign in").click()


def enter(page, site, token=OPERATE):
    page.goto(site.url())
    sign_in(page, token)
    expect(page.locator(".verdict h2")).to_have_text("The network is well")


def expect_next_scan(page, site):
    time = site.advance()
    expect(page.locator(".time-bar output")).to_have_text(at_site(time))
    assert stored(page, "state.estimate.time") == time


def test_only_a_token_that_may_read_gets_in_and_it_is_in_no_url(page, works):
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    page.on("websocket", lambda socket: urls.append(socket.url))
    page.goto(works.village.url())
    sign_in(page, "pass word")
    expect(page.get_by_role("alert")).to_contain_text("no space")
    assert page.misdeeds.found == []
    page.misdeeds.allow("401", "403")
    sign_in(page, "not-the-right-token")
    expect(page.get_by_role("alert")).to_have_text("The token is not one of this service's.")
    sign_in(page, INGEST)
    expect(page.get_by_role("alert")).to_have_text("The token lacks the read role.")

    sign_in(page, READ)
    expect(page.locator(".strip-user")).to_have_text("Read only")
    page.reload()
    expect(page.locator("body")).to_have_attribute("data-condition", "live")
    assert any(url.startswith("ws:") for url in urls)
    assert READ not in " ".join([*urls, page.url, page.evaluate("JSON.stringify(localStorage)")])

    page.get_by_label("Sign out").click()
    assert page.evaluate("sessionStorage.length") == 0
    sign_in(page, OPERATE)
    expect(page.locator(".strip-user")).to_have_text("night desk")
    expect(page.locator("body")).to_have_attribute("data-condition", "live")


def test_another_site_has_no_scan_then_its_first_and_then_goes_stale(page, works):
    enter(page, works.village, READ)
    page.get_by_label("Site", exact=True).select_option("hamlet")
    expect(page.locator(".banner")).to_contain_text("No scan yet")
    expect(page.locator(".verdict h2")).to_have_text("State unknown: there is no scan yet")
    expect(page).to_have_url(re.compile("site=hamlet"))

    works.village.advance()
    works.hamlet.advance()
    expect(page.locator(".banner.stale")).to_contain_text(re.compile(r"has come since \w{3} \d"))
    expect(page.locator(".verdict h2")).to_have_text("State unknown: the data is stale")
    expect(page).to_have_title(re.compile("STALE DATA · hamlet"))
    assert stored(page, "[state.estimate.site, state.estimate.time]") == ["hamlet", scan_time(0)]

    page.go_back()
    expect(page.locator(".verdict h2")).to_have_text("The network is well")
    expect(page.get_by_label("Site", exact=True)).to_have_value("village")

    page.goto(works.hamlet.url(view="alarms"))
    expect(page.get_by_role("button", name="Acknowledge").last).to_be_disabled()
    expect(page.locator(".view")).to_contain_text("Your token may only read.")


def test_a_feed_that_falls_silent_while_the_service_answers_is_opened_again(page, works):
    sockets = []

    def deaf_at_first(socket):
        sockets.append(socket.url)
        if len(sockets) > 1:
            socket.connect_to_server()

    page.route_web_socket(re.compile("/live"), deaf_at_first)
    page.clock.install()
    enter(page, works.village)
    time = works.village.advance()
    eventually(lambda: stored(page, "state.health.latest_scan.time") == time, "a poll")
    assert stored(page, "state.estimate.time") != time
    page.clock.fast_forward(11_000)
    expect(page.locator(".time-bar output")).to_have_text(at_site(time))
    expect_next_scan(page, works.village)
    assert len(sockets) == 2


@on_linux
def test_a_service_that_hangs_without_closing_anything_is_noticed(page, works):
    page.clock.install()
    enter(page, works.village)
    process = works.village.service.process
    process.send_signal(signal.SIGSTOP)
    try:
        page.clock.run_for(14_000)
        expect(page.locator(".banner.lost")).to_contain_text("The service does not answer")
    finally:
        process.send_signal(signal.SIGCONT)
    expect(page.locator(".verdict h2")).to_have_text("The network is well")


def test_a_stopped_service_is_unmistakable_and_is_found_again(page, browser, works):
    enter(page, works.village)
    page.misdeeds.allow("ERR_CONNECTION", "ERR_EMPTY_RESPONSE")
    with browser.new_page() as reader:
        enter(reader, works.village, READ)
        works.stop()
        expect(page.locator(".banner.lost")).to_contain_text("No contact since")
        expect(page.locator(".verdict h2")).to_have_text("State unknown: the connection is lost")
        expect(page.locator(".view")).to_have_css("filter", "grayscale(1)")
        expect(page).to_have_title(re.compile("CONNECTION LOST"))

        works.start(MAINSIGHT_READ_TOKENS="the-token-that-replaced-it")
        works.village.advance(2)
        expect(reader.get_by_role("alert")).to_have_text("The token is not one of this service's.")
    expect(page.locator(".verdict h2")).to_have_text("The network is well")
    expect(page.locator(".banner")).to_have_count(0)
    expect_next_scan(page, works.village)
