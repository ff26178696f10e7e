"""The strip, the time bar, the address and the overview's panel, on a served village."""

import re
from datetime import datetime
from statistics import median
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.browser import stored
from tests.console_site import NODE, TAG, TIMEZONE, ZONE, at_site, scan_time

PSI_PER_M = 1.42233


def pressures(village, time):
    found = village.get("estimates", time=time)["quantities"]["pressure"]
    rows = zip(found["element"], found["value"], found["lower"], found["upper"], strict=True)
    return {node: (value, (upper - lower) / 2) for node, value, lower, upper in rows}


def expect_shown(page, n):
    expect(page.locator(".banner.history")).to_contain_text(at_site(scan_time(n)))
    times = stored(page, "[state.time, state.estimate.time, ...state.sensors.map(s => s.fit.time)]")
    assert set(times) == {scan_time(n)}


def _seen(response, alarm):
    return any(each["id"] == alarm and each["acknowledged"] for each in response.json())


def evaluate(page, module, expression):
    return page.evaluate(f"import('./console/js/{module}.js').then(async m => ({expression}))")


def test_a_new_scan_shows_by_itself_in_the_sites_time_and_any_units(page, village):
    village.open(page)
    time = village.advance(3)
    expect(page.locator(".readout.scan")).to_contain_text(at_site(time))
    expect(page.locator(".readout.scan")).to_contain_text("UTC\N{MINUS SIGN}5")
    expect(page.locator(".banner")).to_have_count(0)

    truth = pressures(village, time)
    lowest = min(truth[node][0] for node in ("C", "E", "F", "G", NODE))
    doubts = [truth[node][1] for node in (*"BCDEFG", NODE)]  # the nodes with a demand
    bar = page.get_by_label("Lowest pressure").locator(".bar", has_text=ZONE).locator("b")
    expect(bar).to_have_text(f"{lowest:.1f}")
    figures = [text.split()[0][1:] for text in page.locator(".figure b").all_inner_texts()[:2]]
    assert list(map(float, figures)) == pytest.approx([median(doubts), max(doubts)], abs=0.051)
    expect(page.locator(".figure").last).to_have_text("8 of 9 sensors1 missing")

    inflows = village.get("series", quantity="flow", element="riser")["value"]
    way = "filling" if inflows[-1] > 0 else "draining"
    expect(page.get_by_label("Tank levels").get_by_role("img")).to_have_accessible_name(way)

    page.get_by_label("Units").select_option("us")
    page.reload()
    expect(page.get_by_label("Lowest pressure").locator("h3")).to_contain_text("psi")
    assert float(bar.inner_text()) == pytest.approx(lowest * PSI_PER_M, abs=0.051)
    shown = "[m.amount('flow', 10), m.amount('level', 3.048), m.amount('flow', null)]"
    assert evaluate(page, "base/units", shown) == ["159 gpm", "10.00 ft", "\N{EN DASH}"]


def test_an_alarm_leads_to_the_map_and_hostile_names_stay_text(page, village):
    village.open(page)
    expect(page.locator(".verdict h2")).to_have_text(f"Burst in {ZONE}")
    expect(page).to_have_title("(2) village · Mainsight")
    page.get_by_label("Alarms", exact=True).get_by_role("button", name="Burst in").click()
    assert stored(page, "state.highlight.nodes[0]") == NODE

    # The alarms change their order of urgency, and the mark in focus must stay the one it was.
    mark = page.get_by_role("button", name=f"Bad meter {TAG}")
    mark.focus()
    silent = village.get("alarms", kind="stale_meter")[0]["id"]
    with page.expect_response(lambda got: "/alarms?from=" in got.url and _seen(got, silent)):
        village.service.http.post(f"/v1/sites/village/alarms/{silent}/ack").raise_for_status()
    expect(page.locator(".alarm-count")).to_contain_text("1 unacknowledged")
    expect(mark).to_be_focused()
    page.get_by_role("button", name="Sources").click()
    expect(page.locator("#sources")).to_contain_text("posted over HTTP")
    page.keyboard.press("Escape")

    mark.click()
    expect(page.get_by_label("Alarms at the time")).to_contain_text(f"Bad meter {TAG}")
    expect(page.locator("img[src=x]")).to_have_count(0)


def test_a_redraw_never_gives_a_button_to_another_alarm(page, village):
    village.open(page)
    script = """{
        const [list, row] = [m.h('div'), (key) => m.h('button', {dataset: {key}}, 'Show')];
        const first = m.refresh(list, row(1)).firstChild;
        return [1, 2].map((key) => m.refresh(list, row(key)).firstChild === first);
    }"""
    assert evaluate(page, "base/dom", f"(() => {script})()") == [True, False]


def test_the_slider_and_its_keys_go_through_history_and_back_to_live(page, village):
    village.open(page)
    expect(page.locator(".stretch.degraded")).to_have_count(1)
    slider, latest = page.get_by_role("slider", name="Time"), village.scans - 1
    box = page.locator(".time-marks").bounding_box()
    place = [box["x"] + box["width"] * (1 - (latest - n) / 96) for n in range(latest + 1)]
    page.mouse.move(place[latest], box["y"] + 28)
    page.mouse.down()
    page.mouse.move(place[5], box["y"] + 28, steps=20)
    page.mouse.up()
    expect_shown(page, 5)
    expect(page.locator(".verdict h2")).to_have_text("The network was well")
    expect(page).to_have_title(re.compile("HISTORY"))

    for _ in range(10):
        slider.press("ArrowRight")
    expect_shown(page, 15)
    assert stored(page, "state.alarms.map(alarm => alarm.subject)") == [TAG]
    assert stored(page, "state.forecast") is None

    time = village.advance()
    expect(page.locator(".readout.scan")).to_contain_text(at_site(time))
    expect_shown(page, 15)
    page.get_by_label("Previous scan").click()
    expect_shown(page, 14)

    page.get_by_label("Go to a date").click()
    page.get_by_label("Date and time in").fill("2026-01-04T21:10")
    page.keyboard.press("Enter")
    expect_shown(page, 8)
    page.get_by_role("button", name="Back to live").click()
    expect(page.locator(".banner")).to_have_count(0)
    assert stored(page, "[state.time, state.estimate.time]") == [None, time]


def test_a_slow_answer_for_the_past_cannot_replace_the_present(page, village):
    village.open(page)
    held = []
    page.route("**/estimates?*", lambda route: held.append(route), times=1)
    with page.expect_request("**/estimates?*"):
        page.get_by_label("Previous scan").click()
    page.get_by_role("button", name="Go live").click()
    record = "(window.shown = [], m.watch('estimate', s => shown.push(s.estimate.time)), 0)"
    evaluate(page, "base/store", record)
    before = scan_time(village.scans - 1)
    held[0].continue_()
    time = village.advance()
    expect(page.locator(".time-bar output")).to_have_text(at_site(time))
    assert page.evaluate("shown") == [before, time]


def test_the_address_holds_the_view_the_selection_and_the_time(page, village):
    village.open(page, node=NODE, time="2026-01-05T01:05:00Z")
    expect_shown(page, 4)
    assert stored(page, "state.selected") == {"type": "node", "id": NODE}
    expect(page).to_have_url(re.compile("time=2026-01-05T01:00:00Z"))
    page.get_by_role("navigation").get_by_role("button", name="Sensors").click()
    expect(page).to_have_url(re.compile("view=sensors"))
    page.go_back()
    expect(page.locator("nav [aria-current=page]")).to_have_text("Overview")
    expect_shown(page, 4)

    page.goto(village.url(site="elsewhere", view="constructor", time="never"))
    expect(page.locator(".banners")).to_have_text(re.compile("^No such site.*elsewhere"))
    expect(page).to_have_url(village.url(view="overview"))


def test_an_address_that_the_user_gives_outlives_one_that_was_about_to_be_written(page, village):
    # A busy browser tells of a new address late, after the timer that the click has set.
    page.add_init_script(
        """addEventListener("hashchange", (event) => {
          if (!event.isTrusted) return;
          event.stopImmediatePropagation();
          setTimeout(() => dispatchEvent(new HashChangeEvent("hashchange")), 500);
        });"""
    )
    village.open(page, time=scan_time(4))
    expect_shown(page, 4)
    page.evaluate(
        """() => {
          const buttons = [...document.querySelectorAll("nav button")];
          buttons.find((button) => button.textContent.includes("Sensors")).click();
          location.hash = "site=village&view=zones";
        }"""
    )
    expect(page.locator("nav [aria-current=page]")).to_have_text("Zones")
    expect(page).to_have_url(village.url(view="zones"))


def test_a_scan_that_failed_or_cannot_be_loaded_is_never_called_well(page, village):
    village.open(page, time=scan_time(5))
    failed = village.get("estimates", time=scan_time(4))
    failed |= {"status": "failed", "reasons": ["the solver did not converge"], "quantities": {}}
    page.route("**/estimates?*", lambda route: route.fulfill(json=failed), times=1)
    page.get_by_label("Previous scan").click()
    expect(page.locator(".banner.failed")).to_contain_text("The solver did not converge.")
    expect(page.locator(".verdict h2")).to_have_text("State unknown: the scan failed")
    expect(page.locator(".bar")).to_have_count(0)

    page.misdeeds.allow("503")
    away = {"detail": "the store is away"}
    page.route("**/estimates?*", lambda route: route.fulfill(status=503, json=away))
    page.get_by_role("button", name="Back to live").click()
    expect(page.locator(".banner.fault")).to_contain_text("the store is away")
    page.unroute("**/estimates?*")
    expect(page.locator(".banner")).to_have_count(0)


def test_the_days_warnings_are_listed_and_lead_to_their_place(page, village):
    event = {"kind": "tank_empty", "subject": "T", "node": None, "certainty": "likely"}
    event |= {"time": scan_time(60), "earliest": scan_time(56), "already": False, "message": ""}

    def warned(route):
        route.fulfill(json=route.fetch().json() | {"events": [event]})

    page.route("**/forecast", warned, times=1)
    village.open(page)
    warning = page.get_by_label("Next 24 hours").get_by_role("button")
    expect(warning).to_contain_text("Tank T is likely to emptyat 10:00")
    warning.click()
    assert stored(page, "state.selected") == {"type": "node", "id": "T"}


def test_the_sites_clock_is_right_across_its_changes(page, village):
    village.open(page, view="alarms")
    twice = "['2026-11-01T05:30:00Z', '2026-11-01T06:30:00Z'].map(t => m.wall(t) + m.zoneName(t))"
    assert evaluate(page, "base/times", twice) == [
        f"2026-11-01 01:30UTC\N{MINUS SIGN}{hours}" for hours in (4, 5)
    ]
    walls = ["2026-03-08T01:59", "2026-03-08T03:00", "2026-11-01T01:30", "2026-11-01T02:00"]
    moments = [datetime.fromisoformat(w).replace(tzinfo=ZoneInfo(TIMEZONE)) for w in walls]
    found = evaluate(page, "base/times", f"{walls}.map(m.fromWall)")
    assert found == [1000 * moment.timestamp() for moment in moments]


def test_a_source_in_trouble_and_a_flood_show_in_the_strip(page, village):
    def troubled(route):
        row = route.fetch().json()[0]
        down = {"name": "mqtt", "subscribed": False, "trouble": "the broker refused the password"}
        route.fulfill(json=[row | {"sources": [down | {"missing_tags": [TAG], "rejected": 0}]}])

    flood = village.get("alarms/summary") | {"flood": True}
    page.route("**/v1/sites", troubled)
    page.route("**/alarms/summary", lambda route: route.fulfill(json=flood))
    village.open(page)
    expect(page.locator(".alarm-count")).to_contain_text("flood")
    page.get_by_role("button", name="0 of 1 up").click()
    expect(page.locator("#sources")).to_contain_text("The broker refused the password.")
    expect(page.locator("#sources")).to_contain_text(f"1 tag not found: {TAG}")
    page.unroute_all(behavior="wait")
