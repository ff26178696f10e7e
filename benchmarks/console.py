"""`python -m benchmarks console [MODEL]`: how fast the map is, in Chromium with no GPU.

Every time ends once a pixel has been read back from the canvas, so it includes rasterising.
"""

import json
import math
import shutil
from collections import defaultdict
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import psutil
import typer
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.process import scratch
from benchmarks.report import Row, publish
from benchmarks.service.answers import latency_cells
from benchmarks.service.rig import Rig
from benchmarks.service.running import PATIENCE_S, Service, Stores, serving
from mainsight_core.errors import MainsightError

_WIDTH, _HEIGHT = 1920, 1080
_MOVES = 30
_DRAG_PX = 120
_ZOOM_CLICKS = 4

_STOPWATCH = """
window.times = {first: [], pan: [], redraw: []};
window.pictures = new Set();
const stop = (name, start) => {
  const canvas = document.querySelector(".map > canvas");
  const row = canvas.getContext("2d").getImageData(0, canvas.height >> 1, canvas.width, 1).data;
  times[name].push(performance.now() - start);
  if (name === "pan") pictures.add(row.reduce((sum, byte, i) => sum + byte * i, 0));
};
new PerformanceObserver((list) => {
  for (const {name, startTime} of list.getEntries()) {
    if (name === "map-painted") stop("first", 0);
    if (name === "map-redraw") stop("redraw", startTime);
  }
}).observe({entryTypes: ["mark", "measure"]});
addEventListener("pointermove", ({buttons, timeStamp}) => {
  if (!buttons) return;
  // A task that a frame posts runs after that frame's painting.
  requestAnimationFrame(() => setTimeout(() => stop("pan", timeStamp)));
});
"""


def console_tables(model: str, folder: Path, visits: int) -> list[tuple[str, list[Row]]]:
    """Each visit has an empty cache. The first also finds the service's own caches empty."""
    if (program := shutil.which("chromium") or shutil.which("google-chrome")) is None:
        raise MainsightError("this benchmark needs chromium on the PATH")
    rig, times_ms = Rig(model, folder), defaultdict[str, list[float]](list)
    with serving(rig, Stores()) as service, sync_playwright() as playwright:
        service.run_scans(range(2))
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
        for _ in range(visits):
            for name, found in _visit(browser, service).items():
                times_ms[name] += found
        title = (
            f"The map of {rig.nodes} nodes at {_WIDTH} x {_HEIGHT}, in Chromium {browser.version} "
            f"with software rendering (load average {psutil.getloadavg()[0]:.1f})"
        )
    rows = [
        {"What": name, "Times": str(len(found))} | latency_cells([ms / 1000 for ms in found])
        for name, found in times_ms.items()
    ]
    return [(title, rows)]


def _visit(browser: Browser, service: Service) -> dict[str, list[float]]:
    token = service.authorization["Authorization"].removeprefix("Bearer ")
    with browser.new_context(viewport={"width": _WIDTH, "height": _HEIGHT}) as context:
        page = context.new_page()
        page.set_default_timeout(1000 * PATIENCE_S)
        page.add_init_script(f"sessionStorage.setItem('mainsight.token', {json.dumps(token)})")
        page.add_init_script(_STOPWATCH)
        page.goto(f"http://{urlsplit(service.live_url).netloc}/")
        page.wait_for_function("() => times.first.length")
        times = {"From navigation to the map in colour": page.evaluate("times.first")}
        for view, clicks in (("whole network", 0), ("zoomed in", _ZOOM_CLICKS)):
            for _ in range(clicks):
                page.get_by_role("button", name="Zoom in").click()
            pans, redraws = _drag(page)
            times[f"From a mouse move to the panned map, {view}"] = pans
            times[f"The full redraw, {view}"] = redraws
        return times


def _drag(page: Page) -> tuple[list[float], list[float]]:
    """Once round a circle. A large network's bitmap is moved, and redrawn when the mouse rests."""
    x, y = _WIDTH / 3, _HEIGHT / 2
    page.mouse.move(x + _DRAG_PX, y)
    page.mouse.down()
    page.wait_for_timeout(1000)
    page.evaluate("times.pan = []; times.redraw = []; pictures.clear()")
    for move in range(1, _MOVES + 1):
        angle = 2 * math.pi * move / _MOVES
        page.mouse.move(x + _DRAG_PX * math.cos(angle), y + _DRAG_PX * math.sin(angle))
    page.mouse.up()
    page.wait_for_function("() => times.redraw.length")
    page.wait_for_timeout(500)
    if (pictures := page.evaluate("pictures.size")) < _MOVES / 2:
        raise MainsightError(f"{_MOVES} moves of the mouse gave only {pictures} pictures")
    return page.evaluate("times.pan"), page.evaluate("times.redraw")


def main(
    model: Annotated[str, typer.Argument(help="An .inp file, or a model's name.")] = "Net6",
    visits: Annotated[int, typer.Option(min=1)] = 5,
) -> None:
    """Measure the console's first paint, and the redraws of a pan."""
    with scratch() as folder:
        publish(*console_tables(model, folder, visits))
