from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from mainsight_adapters.sql import retention
from mainsight_core.telemetry.readings import Reading
from tests.stores import STEP, T0, estimate_at, layout_of

pytestmark = pytest.mark.anyio


async def fill(site, lease, scans):
    """Readings for 30 scans, of which only the first are run."""
    batch = [Reading(t, T0 + n * STEP, n, confirmed=t == "b") for n in range(30) for t in "abc"]
    await site.readings.add(batch, T0)
    for n in range(scans):
        await site.readings.close(T0 + (n - 1) * STEP, T0 + n * STEP, lease)
        await site.scans.commit(estimate_at(n), b"%d" % n, 0.0, lease)


async def prune(site, lease, readings, estimates):
    batches = []
    while count := await site.retention.prune(readings, estimates, lease):
        batches.append(count)
    return batches


async def kept(site):
    readings = await site.readings.window(T0 - STEP, T0 + 99 * STEP)
    scans = await site.scans.times_after(None, 99)
    return sorted(r.value for r in readings), [(time - T0) // STEP for time in scans]


async def test_age_counts_back_from_the_last_scan_and_what_is_still_needed_stays(
    backend, monkeypatch
):
    monkeypatch.setattr(retention, "READINGS_AT_ONCE", 7)
    async with backend.site("other") as (other, lease):
        await fill(other, lease, 1)
    async with backend.site() as (site, lease):
        await fill(site, lease, 0)
        assert await prune(site, lease, STEP, STEP) == []
        await fill(site, lease, 20)
        assert await prune(site, lease, None, timedelta.max) == []
        assert await prune(site, lease, 10 * STEP, None) == [7, 7, 7, 7, 2]
        assert await prune(site, lease, None, 4 * STEP) == [10, 5]
        assert await kept(site) == (sorted([*range(10, 30)] * 3), [*range(15, 20)])

        await site.readings.close(T0 + 19 * STEP, T0 + 20 * STEP, lease)  # and is being computed
        await prune(site, lease, timedelta(0), timedelta(0))
        assert await kept(site) == (sorted([*range(20, 30)] * 3), [19])
        assert await site.scans.checkpoint() == b"19"
    for table in ("blocks", "scan_details"):
        assert backend.sql(f"SELECT count(DISTINCT scan_id) FROM {table}") == [(2,)]
    async with backend.site("other") as (other, _):
        assert await kept(other) == (sorted([*range(30)] * 3), [0])


async def test_former_sensors_are_pruned_and_a_clock_that_leaps_ahead_deletes_no_more(backend):
    now = datetime.now(UTC)
    async with backend.site() as (site, _):
        await site.readings.add([Reading("c", now - n * STEP, n) for n in (1, 200)], now)
    async with backend.site(layout=layout_of(tags="ab")) as (site, lease):
        for time in (now - STEP, now + timedelta(days=3650)):
            await site.scans.commit(replace(estimate_at(0), time=time), b"", 0.0, lease)
        assert await prune(site, lease, timedelta(days=1), timedelta(days=1)) == [1]
    assert backend.sql("SELECT value FROM readings") == [(1,)]
