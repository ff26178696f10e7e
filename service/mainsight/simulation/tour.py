"""The demo's client: it drives a plant's OPC UA server, and tells what the service says."""

import asyncio
import json
import shutil
import textwrap
from collections.abc import Iterator
from datetime import UTC, datetime
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from time import monotonic
from typing import Any
from urllib.parse import urlencode, urlsplit

import numpy as np

from mainsight.simulation.opcua_plant import OpcUaPlant
from mainsight.simulation.plant import PlantScan
from mainsight.simulation.story import Narrator
from mainsight.simulation.truth import true_quantities
from mainsight_adapters.files.cells import time_cell
from mainsight_core.errors import MainsightError
from mainsight_core.results import Quantity, ScanStatus
from mainsight_core.site import Site

_SCANS_A_LINE = 24
_POLL_S = 0.1


async def run_tour(
    site: Site, plant: Iterator[PlantScan], server: OpcUaPlant, url: str, pace_s: float = 1.0
) -> None:
    """Write each scan once the one before is estimated, and at most one every `pace_s`.

    The plant is the town, with the story's events.
    """
    api = f"{url}/v1/sites/{site.name}"
    watched = next(sensor.index for sensor in site.sensors if not sensor.use)
    narrator, caught_up = Narrator(site), False
    for count, scan in enumerate(plant):  # a step of the town takes milliseconds
        if (early_s := (scan.time - datetime.now(UTC)).total_seconds()) > 0:
            if not caught_up:
                print("The town has reached the present, and goes on in real time.", flush=True)
            caught_up = True
            await asyncio.sleep(early_s)
        await server.write(scan)
        due = monotonic() + pace_s
        estimate = await _estimate_of(api, scan)
        if count == 0:  # only now does every link lead somewhere
            node = site.network.nodes.ids[watched]
            print(_directions(site, server.url, url, api, node), flush=True)
        alarms = await asyncio.to_thread(_request, f"{api}/alarms")
        for who, words in narrator.lines(count, alarms):
            _say(scan, who, words)
        if estimate["status"] == ScanStatus.FAILED:
            _say(scan, "Mainsight", f"The scan failed: {'; '.join(estimate['reasons'])}")
        elif count % _SCANS_A_LINE == 0:
            _say(scan, "Truth", _comparison(site, scan, estimate))
        await asyncio.sleep(due - monotonic())


def _say(scan: PlantScan, who: str, words: str) -> None:
    margin = f"{scan.time:%a %H:%M}  {who:<11}"
    width = max(shutil.get_terminal_size((200, 0)).columns - 1, 60)
    lines = textwrap.fill(words, width, initial_indent=margin, subsequent_indent=" " * len(margin))
    print(lines, flush=True)


async def _estimate_of(api: str, scan: PlantScan) -> Any:
    time = time_cell(scan.time)
    wanted = f"{api}/estimates?{urlencode({'time': time, 'quantity': Quantity.PRESSURE})}"
    while True:
        estimate = await asyncio.to_thread(_request, wanted)
        if estimate is not None and datetime.fromisoformat(estimate["time"]) == scan.time:
            return estimate
        await asyncio.sleep(_POLL_S)


def _request(url: str) -> Any:
    """GET, which gives None for what is not there. No proxy is used."""
    parts = urlsplit(url)
    connection = HTTPConnection(parts.netloc, timeout=60)
    try:
        target = parts._replace(scheme="", netloc="").geturl()
        connection.request("GET", target)
        reply = connection.getresponse()
        content = reply.read().decode()
    except (OSError, HTTPException) as error:
        raise MainsightError(f"the demo cannot reach {url}: {error}") from None
    finally:
        connection.close()
    if reply.status == HTTPStatus.NOT_FOUND:
        return None
    if reply.status >= HTTPStatus.MULTIPLE_CHOICES:
        raise MainsightError(f"{url} answered {reply.status}: {content}")
    return json.loads(content)


def _directions(site: Site, plant_url: str, url: str, api: str, node: str) -> str:
    chlorine = f"  Its chlorine     {api}/series?quantity=chlorine&element={node}\n"
    return (
        f"\n  Open the console:  {url}/\n\n"
        f"A simulated town of {len(site.network.nodes.ids)} nodes and {len(site.sensors)}"
        f" sensors is running, {site.timeline.step_s // 60} minutes a second. Ctrl-C stops it.\n\n"
        f"  API              {url}/docs\n"
        f"  Latest estimate  {api}/estimates/latest\n"
        f"  One node's past  {api}/series?quantity=pressure&element={node}\n"
        f"{chlorine if site.quality.chlorine else ''}"
        f"  Live feed        {api.replace('http', 'ws', 1)}/live\n"
        f"  Plant (OPC UA)   {plant_url}\n\n"
        "Town is what is done to it, which Mainsight is not told. Mainsight is what its API says.\n"
        "Truth compares the two.\n"
    )


def _comparison(site: Site, scan: PlantScan, estimate: Any) -> str:
    junctions = slice(site.network.junction_count)
    said = estimate["quantities"][Quantity.PRESSURE]
    value, lower, upper = (np.array(said[c], float)[junctions] for c in ("value", "lower", "upper"))
    true = true_quantities(site, scan.truth)[Quantity.PRESSURE][junctions]
    return (
        f"Pressures: mean error {abs(value - true).mean():.2f} m, and "
        f"{np.mean((lower <= true) & (true <= upper)):.0%} inside their 95% intervals."
    )
