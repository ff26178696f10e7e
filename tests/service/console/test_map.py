"""The map as an operator uses it. What is drawn is read back from the canvas's own pixels."""

import re
from bisect import bisect_right

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser import stored, update
from tests.console_site import LINK, NODE, TAG, ZONE, Village, scan_time
from tests.serving import eventually, serving
from tests.village import Rig

LOW_M = 50
ORANGE = "rgb(224, 89, 11)"
PIXEL = """(canvas, [dx, dy]) => {
  const [x, y] = [canvas.width / 2 + dx, canvas.height / 2 + dy].map(Math.floor);
  return `rgb(${canvas.getContext("2d").getImageData(x, y, 1, 1).data.slice(0, 3).join(", ")})`;
}"""


@pytest.fixture
def bare(tmp_path):
    """The village with no coordinates, whose source is shut off after the first scan."""
    toml = f"[telemetry]\nwait_seconds = 0.2\n[alarms]\nlow_pressure_m = {LOW_M}\n"
    Rig(tmp_path / "bare", "source,status,feed", toml=toml)
    readings = [[{"tag": "source", "time": scan_time(n), "value": 1 - n}] for n in range(2)]
    with serving(tmp_path / "data", tmp_path / "bare" / "site.toml") as service:
        yield Village(service, readings)


def find(page, name):
    """It ends up selected, and in the middle of the map."""
    page.get_by_role("combobox", name="Find a node").fill(name)
    page.keyboard.press("Enter")
    box = page.locator(".map > canvas").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def shows(page, colour, dx=0, dy=0):
    canvas = page.locator(".map > canvas")
    eventually(lambda: canvas.evaluate(PIXEL, [dx, dy]) == colour, f"{colour} on the map")


def legend(page):
    """Its breaks, and the colours between them."""
    classes = page.locator(".map-scale li")
    expect(classes.first).to_be_visible()
    breaks = [float(text.replace("\N{MINUS SIGN}", "-")) for text in classes.all_inner_texts()[1:]]
    return breaks, classes.evaluate_all("all => all.map(one => one.style.borderTopColor)")


def pressures(village):
    band = village.get("estimates/latest")["quantities"]["pressure"]
    rows = zip(band["value"], band["lower"], band["upper"], strict=True)
    return dict(zip(band["element"], rows, strict=True))


def test_an_element_is_picked_by_search_and_by_click_wherever_the_map_has_moved(page, village):
    village.open(page)
    for name, kind in (("ab", "link"), ("B", "node")):
        x, y = find(page, name)
        assert stored(page, "state.selected") == {"type": kind, "id": name}
        page.mouse.click(x + 40, y + 40)
        assert stored(page, "state.selected") is None
        page.mouse.click(x, y)
        assert stored(page, "state.selected") == {"type": kind, "id": name}

    page.keyboard.press("Escape")
    page.mouse.down()
    page.mouse.move(x - 90, y + 50, steps=3)
    page.mouse.up()
    assert stored(page, "state.selected") is None
    page.mouse.wheel(0, -300)
    page.keyboard.press("ArrowLeft")
    page.mouse.move(x - 90 + 80, y + 50)
    value, lower, upper = pressures(village)["B"]
    words = f"Pressure{value:.1f} m95%: {lower:.1f} to {upper:.1f}"
    expect(page.get_by_role("tooltip")).to_have_text(re.compile(f"^Bjunction · west.*{words}$"))

    page.get_by_role("combobox", name="Find a node").fill("p")
    expect(page.locator("#map-matches").get_by_role("option").first).to_contain_text("pD")
    for key in ("ArrowDown", "ArrowDown", "ArrowUp", "Enter"):
        page.keyboard.press(key)
    assert stored(page, "state.selected") == {"type": "sensor", "id": "pE"}


def test_a_model_without_coordinates_is_drawn_and_its_colours_follow_the_scans(page, bare):
    bare.advance()
    bare.open(page)
    expect(page.locator(".map-notes")).to_have_text("Schematic: the model has no coordinates")
    find(page, "A")

    def follows():
        now = pressures(bare)
        breaks, colours = legend(page)
        colour = colours[bisect_right(breaks, now["A"][0])]
        shows(page, colour)
        certain = sum(now[node][2] < LOW_M for node in "BCDEFGH")
        possible = sum(now[node][1] < LOW_M for node in "BCDEFGH") - certain
        counts = {"low pressure": certain, "possibly low pressure": possible}
        entries = [f"{count} {words}" for words, count in counts.items() if count]
        expect(page.get_by_label("Legend").locator(".map-entries li")).to_have_text(entries)
        return breaks, colour, entries

    breaks, colour, entries = follows()
    assert len(entries) == 2
    bare.advance()
    after = follows()
    assert after[0] == breaks
    assert after[1] != colour


def test_a_standing_burst_lights_its_candidates_until_it_is_dismissed(page, village):
    (burst,) = village.get("alarms", active="true", kind="burst")
    village.open(page)
    caption = page.get_by_role("region", name="Candidates")
    expect(caption).to_contain_text(f"Burst in {ZONE}")
    first = caption.locator(".map-candidate").first
    expect(first).to_have_text(f"1{burst['candidates'][0]}")
    first.click()
    shows(page, ORANGE, dx=-8)

    caption.get_by_role("button", name="Dismiss").click()
    expect(caption).to_be_hidden()
    breaks, colours = legend(page)
    shows(page, colours[bisect_right(breaks, pressures(village)[burst["candidates"][0]][0])])
    page.get_by_role("button", name="Alarm: Burst").click()
    expect(caption).to_be_visible()


def test_hostile_names_stay_text(page, village):
    village.open(page)
    page.get_by_role("combobox", name="Find a node").fill("<img")
    names = page.locator("#map-matches .clip")
    assert sorted(names.all_inner_texts()) == sorted([NODE, LINK, TAG, ZONE])
    for name in (LINK, NODE):
        page.mouse.move(*find(page, name))
        expect(page.get_by_role("tooltip").locator("b").first).to_have_text(name)
    expect(page.locator(".map img:not([src^='data:'])")).to_have_count(0)


def test_a_what_if_is_labelled_hides_what_is_live_and_can_be_left(page, village):
    village.open(page)
    asked = {"changes": [{"action": "close", "element": "tail"}], "hours": 1}
    answer = page.request.post(f"{village.service.url}/v1/sites/village/what-if", data=asked).json()
    update(page, scenario=answer)
    expect(page.get_by_label("What-if on the map")).to_contain_text(
        "not the live networktail closed"
    )
    expect(page.get_by_label("Legend")).to_contain_text(re.compile("Change in pressure.*1 cut off"))
    expect(page.locator(".map-pin, .map-caption")).to_have_count(0)
    find(page, "G")
    breaks, colours = legend(page)
    change = answer["worst"]["difference"][answer["worst"]["element"].index("G")]
    assert change > 0
    shows(page, colours[bisect_right(breaks, change)])
    page.get_by_role("button", name="Back to the network").click()
    expect(page.get_by_label("Legend")).to_contain_text(re.compile("^Pressure"))


def test_scales_are_round_steady_and_darken_and_an_outlier_is_left_out_of_the_frame(page, village):
    page.goto(village.url(view="alarms"))
    rng = np.random.default_rng(1)
    samples = [[0.0] * 9, [-3.0] * 9, *(10.0**p * rng.lognormal(0, 2, 200) for p in range(-4, 5))]
    scales = page.evaluate(
        """async (samples) => {
          const {steadyScale} = await import("./console/js/map/scales.js");
          const {RAMPS} = await import("./console/js/map/palette.js");
          const looks = [{ramp: RAMPS.water}, {ramp: RAMPS.doubt, geometric: true}];
          const factors = [1, ...Array(12).fill(1.04), ...Array(12).fill(500)];
          return samples.flatMap((values, i) => looks.map((look, j) => factors.map((by, scan) =>
            steadyScale(`${i} ${j}`, scan, Float64Array.from(values, (v) => by * v), look))));
        }""",
        [list(sample) for sample in samples],
    )
    for scale, *later in scales:
        assert later[:15] == [scale] * 15
        assert 3 <= len(scale["breaks"]) == len(scale["colours"]) - 1 <= 9
        assert all(np.diff(scale["breaks"]) > 0)
        assert all(float(f"{value:.3g}") == value for value in scale["breaks"])
        rgb = np.array([re.findall(r"\d+", colour) for colour in scale["colours"]], float) / 255
        assert all(np.diff(rgb**2.2 @ [0.2126, 0.7152, 0.0722]) < 0)
    assert all(run[-1]["breaks"][-1] > 50 * run[0]["breaks"][-1] for run in scales[4:])

    eventually(lambda: stored(page, "Boolean(state.network)"), "the network")
    home = page.evaluate(
        """async () => {
          const {network} = (await import("./console/js/base/store.js")).state;
          network.nodes.map_x[network.nodeIndex.get("E")] = 4e6;
          return (await import("./console/js/map/geometry.js")).geometryOf(network).home;
        }"""
    )
    assert home == {"left": 0, "right": 1000, "bottom": 0, "top": 200}
