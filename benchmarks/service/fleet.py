"""Many sites in one service, and what follows for a thousand."""

import asyncio
import sqlite3
import time
from collections.abc import Sequence
from contextlib import AsyncExitStack, closing
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from statistics import median
from typing import Annotated

import psutil
import typer

from benchmarks.equipment import MODEL_HELP
from benchmarks.process import scratch
from benchmarks.report import Row, publish
from benchmarks.service.clients import arrival, join
from benchmarks.service.rig import Rig
from benchmarks.service.running import PATIENCE_S, Service, Stores, serving
from mainsight_adapters.sql.sqlite import DATABASE_FILE
from mainsight_core.timeline import DAY_S

_WARM_UP, _IDLE_S = 2, 5.0
# For the sizing on paper.
_SITES, _WITHIN_S, _REPLICA_GB, _HEADROOM = 1000, 30.0, 16.0, 0.7
_IDLE_CORES = 0.5  # one process looks after every site's stores, and has the API to serve too


@dataclass(frozen=True)
class Measured:
    sites: int
    waits_s: list[float]  # in each round, from the last reading to the last estimate
    rounds_s: list[float]  # and from the first reading
    service_mb: float
    workers_mb: float
    idle_cores: float
    bytes_a_scan: float


def fleet(
    model: Annotated[str, typer.Argument(help=MODEL_HELP)] = "ky4",
    sites: Annotated[int, typer.Option(min=1, max=300)] = 50,
    rounds: Annotated[int, typer.Option(min=1, help="Scans that are timed.")] = 12,
) -> None:
    """Post a scan's readings to every site of one service, and wait for every estimate."""
    with scratch() as folder:
        rig = Rig(model, folder)
        copies = dict(rig.copy(number) for number in range(1, sites))
        with serving(rig, Stores(), *copies.values()) as service:
            found = asyncio.run(_measure(service, [rig.site.name, *copies], rounds))
    scans_a_day = DAY_S / rig.site.timeline.step_s
    publish(
        (f"{sites} sites of {rig.nodes} nodes, on SQLite", [_cells(found)]),
        (f"On paper, for {_SITES:,} such sites", [on_paper(found, scans_a_day)]),
    )


def on_paper(found: Measured, scans_a_day: float) -> Row:
    """A replica has these cores, and may use a share of its time and memory. One is spare."""
    by_time = _HEADROOM * _WITHIN_S / (max(found.rounds_s) / found.sites)
    by_memory = (_HEADROOM * _REPLICA_GB * 1e3 - found.service_mb) / found.workers_mb * found.sites
    by_load = _IDLE_CORES / max(found.idle_cores, 1e-3) * found.sites
    each = max(int(min(by_time, by_memory, by_load)), 1)
    day_gb = _SITES * scans_a_day * found.bytes_a_scan / 1e9
    return {
        f"Sites a replica, to publish within {_WITHIN_S:g} s": f"{by_time:.0f}",
        f"To fit in {_REPLICA_GB:g} GB": f"{by_memory:.0f}",
        f"To idle under {_IDLE_CORES:g} cores": f"{by_load:.0f}",
        "Replicas": str(ceil(_SITES / each) + 1),
        "Stored a day (GB)": f"{day_gb:.1f}",
        "A year (TB)": f"{365 * day_gb / 1e3:.1f}",
    }


def _cells(found: Measured) -> Row:
    return {
        "Last reading to last estimate, median (s)": f"{median(found.waits_s):.2f}",
        "Worst (s)": f"{max(found.waits_s):.2f}",
        "First reading to last estimate, worst (s)": f"{max(found.rounds_s):.2f}",
        "Service (MB)": f"{found.service_mb:,.0f}",
        "Workers (MB)": f"{found.workers_mb:,.0f}",
        "Idle load (cores)": f"{found.idle_cores:.2f}",
        "Stored for a scan (kB)": f"{found.bytes_a_scan / 1e3:.0f}",
    }


async def _measure(service: Service, names: Sequence[str], rounds: int) -> Measured:
    waits_s, rounds_s, stored = [], [], []
    async with AsyncExitStack() as stack:
        sites = [stack.enter_context(closing(service.of_site(name))) for name in names]
        sockets = [await stack.enter_async_context(join(site)) for site in sites]
        for scan in range(_WARM_UP + rounds):
            body, began = service.rig.body([scan]), time.perf_counter()
            arrivals = asyncio.gather(*(arrival(service, socket, scan) for socket in sockets))
            async with asyncio.timeout(PATIENCE_S):
                for site in sites:
                    await asyncio.to_thread(site.post, body)
                posted, last = time.perf_counter(), max(await arrivals)
            waits_s.append(max(last - posted, 0.0))
            rounds_s.append(last - began)
            stored.append(_stored_bytes(service.rig.folder / "data"))

    own = psutil.Process(service.pid)
    processes = [own, *own.children(recursive=True)]
    busy_s = -sum(sum(process.cpu_times()[:2]) for process in processes)
    await asyncio.sleep(_IDLE_S)
    busy_s += sum(sum(process.cpu_times()[:2]) for process in processes)
    # Where the system can, each shared page is split among the processes that use it.
    sizes = [getattr(info := p.memory_full_info(), "pss", info.rss) / 1e6 for p in processes]
    return Measured(
        *(len(names), waits_s[_WARM_UP:], rounds_s[_WARM_UP:], sizes[0], sum(sizes[1:])),
        idle_cores=busy_s / _IDLE_S,
        bytes_a_scan=(stored[-1] - stored[_WARM_UP - 1]) / rounds / len(names),
    )


def _stored_bytes(data: Path) -> int:
    """In use in the database, whether or not the pages have left its log yet."""
    path = data / DATABASE_FILE
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
        pages, free, size = (
            database.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("page_count", "freelist_count", "page_size")
        )
    return int((pages - free) * size)
