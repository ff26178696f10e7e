"""The store alone, with no HTTP and no estimator."""

import asyncio
from collections.abc import Awaitable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Annotated

import numpy as np
import typer

from benchmarks.process import scratch
from mainsight_adapters.sql.opening import open_database
from mainsight_adapters.sql.site_store import SiteStores, enter_site
from mainsight_core.history import Layout
from mainsight_core.results import Band, Estimate, Quantity, ScanStatus
from mainsight_core.telemetry.readings import Reading

_START, _STEP = datetime(2024, 1, 1, tzinfo=UTC), timedelta(minutes=15)
_SCANS = 31 * 96
_BATCHES = 300
_TAGS = tuple(f"tag{i}" for i in range(1000))
# The size of EPANET's Net6.
_SIZES = {Quantity.HEAD: 3356, Quantity.PRESSURE: 3356, Quantity.FLOW: 3892, Quantity.DEMAND: 3323}


def main(url: Annotated[str | None, typer.Argument(help="Of an empty Postgres.")] = None) -> None:
    """Fill an empty store with about 1.5 GB, and time its writes, reads and pruning."""
    with scratch() as folder:
        asyncio.run(measure(folder, url))


async def measure(data: Path, url: str | None) -> None:
    elements = {quantity: tuple(map(str, range(size))) for quantity, size in _SIZES.items()}
    layout = Layout(elements, tuple((tag, "head", "0") for tag in _TAGS))
    async with open_database(url, data) as database:
        site = await enter_site(database, "benchmark", layout)
        lease = await site.leases.acquire("benchmark", 3600)
        if lease is None or await site.readings.newest():
            raise SystemExit("the database is not empty")
        await _readings(site)
        draw = np.random.default_rng(0)
        bands = {quantity: Band(*draw.random((4, size))) for quantity, size in _SIZES.items()}
        estimates = (Estimate(_START + n * _STEP, ScanStatus.OK, (), bands) for n in range(_SCANS))
        _say("commit a scan", [await _time(site.scans.commit(e, b"", 0, lease)) for e in estimates])
        months = (site.scans.series(Quantity.HEAD, str(n), None, None) for n in range(0, 3356, 170))
        _say("a month of one element", [await _time(month) for month in months])
        day = timedelta(days=1)
        batches = [await _time(site.retention.prune(day, day, lease)) for _ in range(20)]
        _say("prune a batch", batches)


async def _readings(site: SiteStores) -> None:
    batches = ([Reading(tag, _START + n * _STEP, n) for tag in _TAGS] for n in range(_BATCHES))
    seconds = [await _time(site.readings.add(batch, _START)) for batch in batches]
    print(f"readings a second, in batches of 1,000: {_BATCHES * len(_TAGS) / sum(seconds):,.0f}")
    looks = (site.readings.heard(_START + n * _STEP, None) for n in range(20))
    _say("what 1,000 sensors have sent", [await _time(look) for look in looks])


async def _time(work: Awaitable[object]) -> float:
    began = perf_counter()
    await work
    return perf_counter() - began


def _say(what: str, seconds: list[float]) -> None:
    print(f"{what}: median {median(seconds) * 1000:.0f} ms, slowest {max(seconds) * 1000:.0f} ms")
