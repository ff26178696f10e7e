"""One element over a month of scans."""

import asyncio
import json
from dataclasses import replace
from urllib.parse import urlencode

import numpy as np

from benchmarks.report import Row
from benchmarks.service.answers import latency_cells
from benchmarks.service.rig import Rig
from benchmarks.service.running import PATIENCE_S, Stores, serving
from mainsight_adapters.files.cells import time_cell
from mainsight_adapters.sql.opening import open_database
from mainsight_adapters.sql.site_store import enter_site
from mainsight_core.errors import MainsightError
from mainsight_core.history import Layout
from mainsight_core.results import Band, Quantity
from mainsight_core.timeline import DAY_S

_QUERIES = 40


def series(rig: Rig, stores: Stores, days: int) -> Row:
    count = days * DAY_S // rig.site.timeline.step_s
    with serving(rig, stores) as service:
        service.run_scans(range(1))
    asyncio.run(_fill(rig, stores, count))
    rng, waits = np.random.default_rng(1), []
    period = {"from": time_cell(rig.time(0)), "to": time_cell(rig.time(count - 1))}
    with serving(rig, stores) as service:
        for quantity in (Quantity.PRESSURE, Quantity.FLOW) * (_QUERIES // 2):
            element = str(rng.choice(rig.site.elements(quantity)))
            query = urlencode({"quantity": quantity.value, "element": element, **period})
            content, seconds = service.fetch(f"series?{query}")
            if (found := len(json.loads(content)["value"])) != count:
                raise MainsightError(f"the series of {element} has {found} of {count} scans")
            waits.append(seconds)
    sizes = {"Nodes": rig.nodes, "Days": str(days), "Scans": f"{count:,}"}
    return sizes | {"Requests": str(len(waits))} | latency_cells(waits)


async def _fill(rig: Rig, stores: Stores, count: int) -> None:
    """Copies of the first scan, each number changed a little so that no two compress together."""
    rng = np.random.default_rng(1)

    def varied(band: Band) -> Band:
        factor = rng.uniform(0.99, 1.01, band.value.size)
        return Band(*(a * factor for a in (band.value, band.lower, band.upper, band.em_limit)))

    async with open_database(stores.database, rig.folder / "data") as database:
        site = await enter_site(database, rig.site.name, Layout.of(rig.site))
        stored = await site.scans.estimate(None, tuple(Quantity))
        if stored is None or not stored.estimate.quantities:
            raise MainsightError("the first scan failed, so there is nothing to fill a month with")
        async with asyncio.timeout(PATIENCE_S):
            while not (lease := await site.leases.acquire("benchmark", PATIENCE_S)):
                await asyncio.sleep(1)  # a service that was killed, as on Windows, released nothing
        await site.readings.close(rig.time(0), rig.time(count - 1), lease)
        for scan in range(1, count):
            quantities = {q: varied(band) for q, band in stored.estimate.quantities.items()}
            estimate = replace(stored.estimate, time=rig.time(scan), quantities=quantities)
            await site.scans.commit(estimate, None, 0.0, lease)
        await site.leases.release(lease)
