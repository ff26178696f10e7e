"""A plant's scans, each when the wall clock says that it is due."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from datetime import UTC, datetime, timedelta

from mainsight.simulation.plant import PlantScan


def due_at(
    scan: datetime, first: datetime, began: datetime, step: timedelta, speed: float
) -> datetime:
    """When to send a scan, in a run that `began` by the wall clock with the scan `first`.

    A plant that starts in the past keeps real time once it reaches the present. One that starts
    with the latest scan keeps real time from the outset, unless it is given another speed.
    """
    paced = began + (scan - first) / speed
    if began - first > 2 * step:
        return max(paced, scan)
    return scan if speed == 1 and first <= began else paced


async def paced(
    scans: Iterable[PlantScan], step: timedelta, speed: float
) -> AsyncIterator[PlantScan]:
    began, first = datetime.now(UTC), None
    for scan in scans:
        first = first or scan.time
        due = due_at(scan.time, first, began, step, speed)
        await asyncio.sleep(max((due - datetime.now(UTC)).total_seconds(), 0))
        yield scan
