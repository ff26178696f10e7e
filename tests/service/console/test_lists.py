"""The lists of zones, sensors and alarms, in Chromium, against what the API says."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.browser import stored, update
from tests.console_site import NODE, TAG, ZONE, scan_time

ROWS = ".list-scroll tbody tr"


def button(within, name):
    return within.get_by_role("button", name=re.compile(f"^{re.escape(name)}"))


def keys(page):
    return page.locator(ROWS).evaluate_all("rows => rows.map(row => row.dataset.key)")


def expect_no_markup(page):
    expect(page.locator(".view img")).to_have_count(0)


def test_sensors_are_worst_first_with_the_reason_and_the_trend(page, village):
    village.open(page, view="sensors", time=scan_time(18))
    rows, card = page.locator(ROWS), page.locator(".list-detail")
    expect(rows).to_have_count(9)
    fits = {row["tag"]: row["fit"] for row in village.get("sensors", time=scan_time(18))}
    others = sorted(set(fits) - {TAG}, key=lambda tag: -abs(fits[tag]["sigmas"]))
    assert keys(page) == [TAG, *others]
    expect(rows.first).to_contain_text(TAG)
    expect(rows.first).to_contain_text(re.compile("Set aside.*standard deviations from"))
    expect(rows.first.locator(".list-disbelieved")).to_have_text(f"{fits[TAG]['measured']:.1f} m")
    expect(rows.first.locator(".list-estimated")).to_have_text(f"{fits[TAG]['estimated']:.1f} m")
    expect(card.locator(".trend-legend")).to_contain_text("Rejected")
    test = village.get("checks", time=scan_time(18))["chi_square"]
    expect(page.locator(".list-head")).to_contain_text(f"chi-square {test['value']:.1f} on")
    expect_no_markup(page)

    update(page, units="us", sought=None)
    expect(rows.first).to_contain_text(re.compile("^pD.*Missing.*No good reading.* psi"))
    button(page.locator("thead"), "Sensor").click()
    assert keys(page) == [TAG, "m", "pD", "pE", "pF", "pH", "q", "T", "up"]
    page.get_by_label("Find a sensor").fill("flow R")
    assert keys(page) == ["up"]
    rows.first.press("Enter")
    expect(card.locator("h2")).to_have_text("up")
    button(card, "Show on map").click()
    assert stored(page, "[state.view, state.selected]") == [
        "overview",
        {"type": "sensor", "id": "up"},
    ]


def test_the_last_of_three_hundred_sensors_is_reached_and_stays_in_sight(page, village):
    (like,) = (row for row in village.get("sensors") if row["tag"] == "pE")
    many = [like | {"tag": f"s{n}", "fit": like["fit"] | {"sigmas": n / 100}} for n in range(300)]
    page.route("**/sensors?*", lambda route: route.fulfill(json=many))
    page.route("**/sensors/series?*", lambda route: route.fulfill(json=series))
    series = village.get("sensors/series", tag="pE", to="2020-01-01")
    village.open(page, view="sensors")
    rows = page.locator(ROWS)
    rows.first.press("End")
    expect(rows.last).to_contain_text("s0Pressure at E")
    update(page, units="us")
    expect(rows.last).to_contain_text("psi")
    expect(rows.last).to_be_in_viewport()
    expect(rows.last).to_be_focused()
    page.get_by_label("Find a sensor").fill("s29")
    expect(rows.first).to_contain_text("s299")


def test_zones_show_demand_against_forecast_with_the_burst_first(page, village):
    village.open(page, view="zones")
    rows, card = page.locator(ROWS), page.locator(".list-detail")
    expect(rows).to_have_count(2)
    zone = next(row for row in village.get("zones") if row["zone"] == ZONE)
    expect(rows.first).to_contain_text(f"Burst in {ZONE}")
    expect(rows.first).to_contain_text(f"{zone['demand']['value']:.1f} L/s")
    expect(rows.first).to_contain_text(f"on forecast {zone['forecast']['value']:.1f} (last scan's)")
    expect(card.locator(".trend-legend")).to_contain_text("Next 24 h")
    expect_no_markup(page)

    page.get_by_label("Find a zone").fill("west")
    assert keys(page) == ["west"]
    village.advance()
    expect(page.locator(".list-title")).to_contain_text("Mon 5 Jan 05:00")
    expect(page.get_by_label("Find a zone")).to_be_focused()
    button(card, "Show on map").click()
    assert stored(page, "state.selected") == {"type": "zone", "id": ZONE}

    def stands_out(earlier, last, half=0.2):
        values = [*earlier, last]
        nights = {"value": values, "upper": [value + half for value in values]}
        flow = {"value": last, "lower": last - half, "usual": sorted(earlier)[len(earlier) // 2]}
        ask = "zone => import('./console/js/zones/standing.js').then(m => m.nightStandsOut(zone))"
        return page.evaluate(ask, {"nights": nights, "night_flow": flow})

    assert stands_out([5.0, 5.1, 4.9, 5.0], 6.5)
    assert stands_out([5.0, 5.1, 4.9, 5.0, 6.5], 6.5)  # the leak's second night
    assert not stands_out([5.0, 5.1], 6.5)
    assert not stands_out([5.0, 5.1, 4.9, 5.0], 6.5, half=1)
    assert not stands_out([3.5, 5.0, 6.5, 4.0, 6.0], 6.5)
    assert not stands_out([50.0, 50.1, 49.9], 52)


def test_an_alarm_is_acknowledged_shelved_and_unshelved_but_still_stands(page, village):
    village.open(page, view="alarms")
    rows, card = page.locator(ROWS), page.locator(".list-detail")
    (burst,) = village.get("alarms", active=True, kind="burst")
    route = f"alarms/{burst['id']}"
    expect(rows).to_contain_text([f"Burst in {ZONE}", "Stale meter pD"])
    expect(rows.last).to_contain_text("since Mon 5 Jan 00:45 EST")  # scan 23, its last
    expect(card).to_contain_text(burst["action"])

    comment, words = card.get_by_label("Comment"), f"crew sent {TAG}"
    comment.fill(words)
    village.advance(2)
    expect(card).to_contain_text(village.get(route)["message"])
    expect(comment).to_be_focused()
    rows.last.click()
    expect(comment).to_have_value("")
    rows.first.click()
    expect(comment).to_have_value(words)

    button(card, "Acknowledge").click()
    expect(card.locator(".alarm-trail q")).to_have_text(words)
    expect(rows.first).to_contain_text(re.compile("Burst in.*Acknowledged"))
    assert [village.get(route)[key] for key in ("acknowledged_by", "cleared")] == [
        "anonymous",
        None,
    ]
    expect_no_markup(page)

    card.get_by_label("Shelve for").select_option(label="for 4 h")
    button(card, "Shelve").click()
    expect(rows).to_have_count(1)
    left = datetime.fromisoformat(village.get(route)["shelved_until"]) - datetime.now(UTC)
    assert left / timedelta(hours=1) == pytest.approx(4, abs=0.2)
    button(page, "Shelved").click()
    assert keys(page) == [str(burst["id"])]
    button(card, "Unshelve").click()
    expect(page.get_by_text("No alarm is shelved.")).to_be_visible()
    changes = [line["change"] for line in village.get(f"{route}/audit") if line["by"]]
    assert changes == ["acknowledged", "shelved", "unshelved"]

    card.locator(".alarm-places").get_by_title(NODE).click()
    assert stored(page, "state.selected") == {"type": "node", "id": NODE}
    assert stored(page, "state.highlight.nodes") == village.get(route)["candidates"]


def test_the_past_a_refusal_and_a_read_token_are_each_said_in_words(page, village):
    village.open(page, view="alarms", time=scan_time(18))
    rows, card = page.locator(ROWS), page.locator(".list-detail")
    expect(rows).to_have_text([re.compile("Bad meter.*standing")])
    expect(page.locator(".list-scope")).to_contain_text("Standing at Sun 4 Jan 23:30")
    update(page, sought=None)
    button(page.locator(".list-tools"), "History").click()
    expect(rows).to_have_count(len(village.get("alarms")))
    expect(rows.last).to_contain_text(re.compile("Bad meter.*cleared after"))

    page.misdeeds.allow("503")
    page.route("**/ack", lambda route: route.fulfill(status=503, json={"detail": "it is away"}))
    card.get_by_label("Comment").fill("kept")
    button(rows.last, "Acknowledge").click()
    expect(card.locator(".error")).to_have_text("Could not acknowledge this alarm: it is away.")
    expect(card.get_by_label("Comment")).to_have_value("kept")

    update(page, access={"roles": ["read"], "name": None, "tokens": True})
    expect(card).to_contain_text("needs an operate token")
    for control in (button(rows.last, "Acknowledge"), button(card, "Shelve")):
        expect(control).to_be_disabled()


def test_new_alarms_come_in_without_moving_the_row_under_the_pointer_or_the_focus(page, village):
    village.open(page, view="alarms")
    rows = page.locator(ROWS)
    expect(rows).to_have_count(2)
    page.route("**/alarms?active=true", lambda route: route.fulfill(json=standing))
    page.route("**/alarms/summary", lambda route: route.fulfill(json=summary))
    standing, summary = village.get("alarms", active=True), village.get("alarms/summary")
    first, second = keys(page)
    rows.first.focus()
    rows.last.hover()

    standing += [standing[0] | {"id": number, "priority": "critical"} for number in (901, 902)]
    summary |= {"flood": True, "raised_lately": 14}
    village.advance()
    expect(rows).to_have_count(4)
    assert keys(page) == ["902", second, "901", first]
    expect(page.locator(".list-head")).to_contain_text(re.compile("Alarm flood, now14"))
    page.mouse.move(0, 0)
    expect(rows.last).to_have_attribute("data-key", second)
    expect(rows.nth(2)).to_be_focused()
