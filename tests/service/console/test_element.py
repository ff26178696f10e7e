import csv
import math
import re
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.browser import stored, update
from tests.console_site import (
    HISTORY,
    LINK,
    NODE,
    TAG,
    TIMEZONE,
    ZONE,
    Village,
    scan_time,
    village_readings,
    write_village,
)
from tests.serving import serving

PSI_M, GPM_LPS = 0.70307, 0.0630902
ELEVATION_OF_E, LOGGER_ABOVE_E = 11, 2
PLOT = "document.querySelector('.element-chart .trend-plot')"


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    """The usual one, but the logger at E hangs above its node and has a name like a formula."""
    folder = tmp_path_factory.mktemp("element")
    site = write_village(folder / "village")
    table = site.with_name("sensors.csv")
    header, *rows = table.read_text().splitlines()
    rows = [f"{row}," for row in rows if not row.startswith("pE")]
    rows.append(f'"=1+1, ""E""",pressure,E,m,0.05,0,{ELEVATION_OF_E + LOGGER_ABOVE_E}')
    table.write_text("\n".join([f"{header},elevation", *rows, ""]))
    with serving(folder / "data", site) as service:
        served = Village(service, village_readings(site))
        served.advance(HISTORY)
        yield served


def drawn(page, chart=".element-chart", having="forecast"):
    """What plotly was given, by what each trace is, once it has the trace `having`."""
    traces = page.wait_for_function(
        """([chart, having]) => {
            const data = document.querySelector(`${chart} .drawn .trend-plot`)?.data;
            return data?.some((trace) => trace.meta === having) && data;
        }""",
        arg=[chart, having],
    ).json_value()
    found = {}
    for trace in traces:
        found.setdefault(trace["meta"], []).extend(y for y in trace["y"] if y is not None)
    return found


def foreseen(steps, quantity, element):
    columns = [step["quantities"][quantity] for step in steps]
    return [column["value"][column["element"].index(element)] for column in columns]


def button(page, name):
    return page.locator(".element").get_by_role("button", name=name, exact=True)


def downloaded(page):
    with page.expect_download() as download:
        button(page, "Download as CSV").click()
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_trend_holds_the_estimates_limits_readings_and_forecast(village, page):
    village.open(page, node="B")
    traces = drawn(page)

    past = village.get("series", quantity="pressure", element="B")
    sensor = village.get("sensors/series", tag=TAG)
    steps = village.get("forecast", quantity="pressure", element="B")["steps"]
    assert traces["estimate"] == past["value"]
    assert traces["estimate interval"] == past["upper"] + past["lower"][::-1]
    pairs = list(zip(past["value"], past["em_limit"], strict=True))
    assert traces["em limit"] == [v + sign * em for sign in (-1, 1) for v, em in pairs]
    assert traces["forecast"] == foreseen(steps, "pressure", "B")
    verdicts = list(zip(sensor["measured"], sensor["verdict"], strict=True))
    assert traces["readings"] == [value for value, verdict in verdicts if verdict == "used"]
    marked = traces.get("rejected", []) + traces.get("above", [])
    assert len(marked) == sensor["verdict"].count("rejected") >= 8
    expect(page.locator(".element-value")).to_have_text(f"{past['value'][-1]:.1f} m")

    button(page, "Enlarge the chart").click()
    page.wait_for_function(f"{PLOT}.layout.width > 900")
    mark = page.locator(".element-chart .trace").last.locator(".point").first.bounding_box()
    page.mouse.move(mark["x"] + mark["width"] / 2, mark["y"] + mark["height"] / 2)
    tip = page.locator(".trend-tip")
    expect(tip).to_contain_text(TAG)
    expect(tip).to_contain_text(
        re.compile("|".join(map(re.escape, filter(None, sensor["reason"]))))
    )
    page.keyboard.press("Escape")
    expect(page.locator(".element-body > .element-figure")).to_be_visible()

    for kind, name in ("node", NODE), ("link", LINK), ("zone", ZONE), ("sensor", TAG):
        update(page, selected={"type": kind, "id": name})
        expect(page.locator(".element h1")).to_have_text(name)
        expect(page.locator(".element .trend.drawn")).to_be_visible()
        assert page.locator("[onerror]").count() == 0

    update(page, time=scan_time(20))
    expect(page.locator(".trend-now")).to_have_text("Time shown")
    assert "forecast" not in drawn(page, having="estimate")


def test_a_logger_is_drawn_at_its_node_and_the_csv_has_the_apis_numbers(village, page):
    tag = '=1+1, "E"'
    village.open(page, node="E")
    measured = village.get("sensors/series", tag=tag)["measured"]
    at_node = [value + LOGGER_ABOVE_E for value in measured]
    assert drawn(page)["readings"] == pytest.approx(at_node, abs=1e-3)
    expect(page.locator(".element-notes")).to_contain_text("drawn 2.0 m higher")

    rows = downloaded(page)
    past = village.get("series", quantity="pressure", element="E")
    steps = village.get("forecast", quantity="pressure", element="E")["steps"]
    estimates, ahead = rows[: len(past["time"])], rows[len(past["time"]) :]
    assert [row["time (UTC)"] for row in rows] == past["time"] + [step["time"] for step in steps]
    for row in rows:
        local = datetime.fromisoformat(row["time (UTC)"]).astimezone(ZoneInfo(TIMEZONE))
        assert row[f"time ({TIMEZONE} clock)"] == f"{local:%Y-%m-%d %H:%M}"
    for column, values in {
        "pressure (m)": past["value"],
        "95% lower (m)": past["lower"],
        "95% upper (m)": past["upper"],
        "EM limit (m)": past["em_limit"],
        f"'{tag} reading (m)": measured,
    }.items():
        assert [float(row[column]) for row in estimates] == values
    assert [float(row["pressure (m)"]) for row in ahead] == foreseen(steps, "pressure", "E")
    assert {(row["row"], row[f"'{tag} verdict"]) for row in ahead} == {("forecast", "")}

    update(page, units="us")
    psi = [float(row["pressure (psi)"]) for row in downloaded(page)[: len(estimates)]]
    assert psi == pytest.approx([value / PSI_M for value in past["value"]], rel=1e-5)
    button(page, "Head").click()
    expect(page.locator(".trend-unit")).to_have_text("ft")
    feet = [(value + ELEVATION_OF_E) / 0.3048 for value in at_node]
    assert drawn(page)["readings"] == pytest.approx(feet, abs=3e-3)


def test_a_zoom_and_a_half_typed_form_outlast_new_scans(village, page):
    village.open(page, node="F")
    drawn(page)
    times = f"{PLOT}.layout.xaxis.range"
    whole, box = page.evaluate(times), page.locator(".element-chart .trend-plot").bounding_box()
    page.mouse.move(box["x"] + 70, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + 220, box["y"] + 60, steps=2)
    page.mouse.up()
    expect(button(page, "Reset zoom")).to_be_visible()
    zoomed = page.evaluate(times)
    assert whole[0] < zoomed[0] < zoomed[1] < whole[1]

    village.advance(2)
    values = village.get("series", quantity="pressure", element="F")["value"]
    page.wait_for_function(f"last => {PLOT}.data.some(t => t.y.includes(last))", arg=values[-1])
    assert drawn(page)["estimate"] == values
    assert page.evaluate(times) == zoomed

    button(page, "What if").click()
    page.get_by_label("Flow (L/s)").press_sequentially("12")
    time = village.advance()
    page.wait_for_function(
        "([store, time]) => store.state.estimate.time === time",
        arg=[page.evaluate_handle("import('./console/js/base/store.js')"), time],
    )
    page.keyboard.type("5")
    expect(page.get_by_label("Flow (L/s)")).to_have_value("125")


def test_stacked_changes_run_as_one_what_if_and_touch_nothing(village, page):
    village.open(page, link="tail")
    before = village.get("estimates/latest")
    button(page, "What if").click()
    page.get_by_label("When").select_option(label="In 1 h")
    button(page, "Add to the list").click()
    update(page, selected={"type": "node", "id": "D"}, units="us")
    page.get_by_label("Flow (gpm)").fill("500")
    with page.expect_response("**/what-if") as exchange:
        button(page, "Run what-if").click()

    closing, fire = exchange.value.request.post_data_json["changes"]
    assert closing == {"action": "close", "element": "tail", "start_minutes": 60, "minutes": None}
    assert (fire["element"], fire["value"]) == ("D", pytest.approx(500 * GPM_LPS, rel=1e-5))
    answer, summary = exchange.value.json(), page.locator(".what-if-summary")
    expect(summary.locator("li").first).to_contain_text(f"cut off from every source{NODE}")
    expect(summary).to_contain_text(f"Consumers in {ZONE} will lose supply")
    expect(summary).to_contain_text("nothing live was touched")
    expect(summary).to_contain_text("Draw 500 gpm at D now, for 2 h")
    expect(page.locator(".what-if-outcome tbody tr").first).to_contain_text("Cut off")
    traces = drawn(page, ".what-if-outcome section:nth-of-type(3)", "scenario")
    for run in "baseline", "scenario":
        feet = [level / 0.3048 for level in foreseen(answer[run]["steps"], "level", "T")]
        assert traces[run] == pytest.approx(feet)
    assert stored(page, "state.scenario.time") == before["time"]
    assert village.get("estimates/latest")["quantities"] == before["quantities"]
    assert page.locator("[onerror]").count() == 0

    button(page, "Clear").click()
    expect(summary).to_have_count(0)
    assert stored(page, "state.scenario") is None

    page.misdeeds.allow("422")
    page.get_by_label("Flow (gpm)").fill("0")
    with page.expect_response("**/what-if") as exchange:
        button(page, "Run what-if").click()
    expect(page.locator(".what-if .error")).to_contain_text(exchange.value.json()["detail"])

    update(page, access={"roles": ["read"], "name": None, "tokens": True})
    expect(button(page, "Run what-if")).to_be_disabled()
    expect(page.locator(".what-if-barred")).to_contain_text("operate token")


def test_a_chart_keeps_gaps_pins_wild_readings_and_follows_a_clock_change(village, page):
    village.open(page)
    # New York's clocks went back at 06:00 UTC. Hour 7 failed, and hour 9 was skipped.
    hours = [3, 4, 5, 6, 7, 8, 10, 11]
    time = [f"2025-11-02T{hour:02}:00:00Z" for hour in hours]
    band = {"name": "e", "kind": "estimate", "time": time, "value": [1, 2, 3, 4, None, 3, 2, 1]}
    wild = {"name": "r", "time": time[:2], "value": [1, 9999], "rejected": [False, True]}
    found = page.evaluate(
        """async (trend) => {
            const { drawTrend, clearTrend } = await import("./console/js/charts/trend.js");
            const box = document.body.appendChild(document.createElement("div"));
            box.style.cssText = "position: fixed; width: 700px; height: 300px";
            await drawTrend(box, trend);
            const plot = box.querySelector(".trend-plot");
            const found = { data: plot.data, layout: plot.layout, legend: box.innerText };
            clearTrend(box);
            return { ...found, left: [box.children.length, plot.data ?? null] };
        }""",
        {"unit": "m", "bands": [band], "readings": [wild]},
    )

    traces = {trace["meta"]: trace["y"] for trace in found["data"]}
    assert traces["estimate"] == [1, 2, 3, 4, None, 3, None, 2, 1, None]
    assert found["layout"]["xaxis"]["ticktext"][:5] == ["23:00", "2 Nov", "01:00", "01:00", "02:00"]
    top = found["layout"]["yaxis"]["range"][1]
    assert top < 5
    assert math.isclose(traces["above"][0], top, rel_tol=0.03)
    assert "Rejected, off the scale" in found["legend"]
    assert found["left"] == [0, None]
