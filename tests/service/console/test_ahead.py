from playwright.sync_api import expect

from tests.browser import update
from tests.console_site import ZONE, scan_time


def line(tile, kind):
    expect(tile.locator(".trend.drawn")).to_be_visible()
    data = tile.locator(".trend-plot").evaluate("plot => plot.data")
    return next(trace["y"][:-1] for trace in data if trace["meta"] == kind)


def test_a_tanks_history_leads_into_its_forecast(village, page):
    village.open(page, view="ahead")
    forecast = village.get("forecast")
    tank = page.locator("[data-quantity=level] .ahead-tile")

    assert line(tank, "estimate") == village.get("series", quantity="level", element="T")["value"]
    levels = [step["quantities"]["level"]["value"][0] for step in forecast["steps"]]
    assert line(tank, "forecast") == levels
    assert forecast["events"] == []
    expect(page.locator(".ahead-clear h2")).to_have_text("No warnings in the next 24 h")
    expect(page.locator(".ahead").get_by_role("button", name=ZONE)).to_have_count(2)
    assert page.locator("[onerror]").count() == 0

    update(page, time=scan_time(5))
    expect(page.locator(".ahead")).to_contain_text("Go back to Live")
    expect(tank).to_be_hidden()


def test_warnings_come_first_and_many_tanks_are_drawn_as_they_come_into_sight(village, page):
    """The forecast is that of a real what-if, cut short, for a village with 60 more tanks."""
    asked = {"changes": [{"action": "close", "element": "tail", "start_minutes": 60}], "hours": 6}
    answer = village.service.http.post("/v1/sites/village/what-if", json=asked).json()
    forecast = village.get("forecast") | answer["scenario"]
    forecast |= {"stale": True, "stale_reason": "no reading has come"}
    network, past = village.get("network"), village.get("series", quantity="level", element="T")
    tanks = ["T", *(f"T{n}" for n in range(60))]
    for columns in network["tanks"], *(step["quantities"]["level"] for step in forecast["steps"]):
        for name, column in columns.items():
            if name != "unit":
                columns[name] = tanks if name in ("id", "element") else column * len(tanks)
    page.route("**/village/network", lambda route: route.fulfill(json=network))
    page.route("**/village/forecast", lambda route: route.fulfill(json=forecast))
    page.route("**/village/series?*", lambda route: route.fulfill(json=past))
    page.set_viewport_size({"width": 700, "height": 600})
    village.open(page, view="ahead")

    warning = page.locator(".ahead-warnings li").first
    expect(warning).to_contain_text(f"Consumers in {ZONE} will lose supply at 05:45")
    expect(page.locator(".ahead-doubt").first).to_contain_text("no reading has come")
    expect(page.locator(".ahead-doubt").nth(1)).to_contain_text("reach only 6 h ahead")
    tiles = page.locator("[data-quantity=level] .ahead-tile")
    expect(tiles.first.locator(".trend.drawn")).to_be_attached()
    expect(tiles.last.locator(".trend")).to_have_count(0)
    tiles.last.scroll_into_view_if_needed()
    expect(tiles.last.locator(".trend.drawn")).to_be_visible()
    expect(tiles.first.locator(".trend")).to_have_count(0)
