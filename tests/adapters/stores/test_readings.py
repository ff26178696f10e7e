import asyncio
import math
import random
from collections import Counter
from datetime import timedelta, timezone

import pytest

from mainsight_core.history import Intake
from mainsight_core.telemetry.readings import Reading
from mainsight_core.telemetry.site_clock import Arrival, Heard, Waiting
from tests.stores import STEP, T0

pytestmark = pytest.mark.anyio


async def test_the_first_reading_stands_whatever_offset_the_second_is_written_in(backend):
    elsewhere = T0.astimezone(timezone(timedelta(hours=2)))
    async with backend.site() as (site, _):
        batch = [Reading("a", elsewhere, 1.0), Reading("a", T0, 2.0)]
        assert await site.readings.add(batch, T0) == Intake(accepted=1, late=0, duplicates=1)
        assert await site.readings.add(batch[::-1], T0) == Intake(accepted=0, late=0, duplicates=2)
        assert await site.readings.add([], T0) == Intake(0, 0, 0)
        assert await site.readings.window(T0 - STEP, T0) == [Reading("a", T0, 1.0)]


async def test_a_late_reading_is_kept_and_marked_and_joins_no_scan(backend):
    async with backend.site() as (site, lease):
        readings = site.readings
        await readings.add([Reading("a", T0 - 999 * STEP, 0.0)], T0)
        await readings.close(T0 - STEP, T0, lease)
        batch = [Reading("a", T0, math.inf), Reading("a", T0 + STEP, math.nan, good=False)]
        assert await readings.add(batch, T0) == Intake(accepted=1, late=1, duplicates=0)
        assert await readings.window(T0 - STEP, T0) == []
        (bad,) = await readings.window(T0, T0 + STEP)
    assert math.isnan(bad.value)
    assert not bad.good
    stored = backend.sql("SELECT value, late FROM readings ORDER BY time")
    assert stored == [(0.0, True), (math.inf, True), (None, False)]


async def test_a_reading_in_a_gap_too_long_to_run_is_late_and_the_line_never_goes_back(backend):
    async with backend.site() as (site, lease):
        await site.readings.close(T0 - STEP, T0, lease)
        for last, scan in ((0, 97), (97, 195)):  # gaps of a day, and of a day and a step
            await site.readings.add([Reading("a", T0 + (last + 5) * STEP, 1.0)], T0)
            await site.readings.close(T0 + (scan - 1) * STEP, T0 + scan * STEP, lease)
        await site.readings.close(T0 - STEP, T0, lease)
        assert (await site.scans.progress()).closed == T0 + 195 * STEP
    assert backend.sql("SELECT late FROM readings ORDER BY time") == [(False,), (True,)]


async def test_a_reading_that_races_its_scan_is_either_in_it_or_late(backend):
    batch = [Reading("a", T0 - timedelta(seconds=i), 1.0) for i in range(40)]
    async with backend.site() as (site, lease):

        async def close_and_take():
            await site.readings.close(T0 - STEP, T0, lease)
            return await site.readings.window(T0 - STEP, T0)

        intakes = []
        for reading in batch:
            if len(intakes) == 9:
                scan = asyncio.create_task(close_and_take())
            if len(intakes) == 39:
                await scan
            intakes.append(await site.readings.add([reading], T0))
    assert 9 <= len(scan.result()) < 40
    assert [reading in scan.result() for reading in batch] == [not i.late for i in intakes]


async def test_a_confirmation_fills_a_scan_but_is_no_sign_of_life(backend):
    confirmed, real = Reading("a", T0, 1.0, confirmed=True), Reading("a", T0, 2.0)
    async with backend.site() as (site, lease):
        readings = site.readings
        assert await readings.add([confirmed], T0) == Intake(1, 0, 0)
        assert (await readings.count_at(T0), await readings.window(T0 - STEP, T0)) == (
            1,
            [confirmed],
        )
        assert await readings.heard(None, None) == [Heard()] * 3
        assert await readings.first_stamp(T0 - STEP) is await readings.last_received() is None
        assert await readings.newest() == {}

        assert await readings.add([real], T0) == Intake(1, 0, 0)
        assert (await readings.count_at(T0), await readings.window(T0 - STEP, T0)) == (1, [real])
        await readings.close(T0 - STEP, T0, lease)
        assert await readings.add([Reading("b", T0, 1.0, confirmed=True)], T0) == Intake(0, 0, 0, 1)
        assert await readings.count_at(T0) == 1


async def test_a_batch_of_many_statements_is_counted_whole(backend):
    batch = [Reading("abc"[i % 3], T0 + timedelta(seconds=i % 11_000), i) for i in range(34_000)]
    async with backend.site() as (site, _):
        assert await site.readings.add(batch, T0) == Intake(33_000, 0, 1_000)
    assert backend.sql("SELECT count(*), max(value) FROM readings") == [(33_000, 32_999)]


class Ledger:
    """The rules again, one reading at a time and with no database."""

    def __init__(self):
        self.real, self.confirmed, self.late = {}, {}, set()
        self.closed = self.last_received = None

    def add(self, batch, now):
        counts = Counter()
        for reading in sorted(batch, key=lambda reading: reading.confirmed):
            key, late = (reading.tag, reading.time), self.closed and reading.time <= self.closed
            if reading.confirmed and late:
                counts["dropped"] += 1
            elif key in self.real or (reading.confirmed and key in self.confirmed):
                counts["duplicates"] += 1
            else:
                (self.confirmed if reading.confirmed else self.real)[key] = reading, now
                counts["late" if late else "accepted"] += 1
                if late:
                    self.late.add(key)
                elif reading.good and not reading.confirmed:
                    self.last_received = now
        return Intake(*(counts[k] for k in ("accepted", "late", "duplicates", "dropped")))

    def window(self, scan):
        taken = self.confirmed | {k: v for k, v in self.real.items() if k not in self.late}
        return {reading for reading, _ in taken.values() if scan - STEP < reading.time <= scan}

    def heard(self, tag):
        own = [Arrival(t, now) for (g, t), (_, now) in sorted(self.real.items()) if g == tag]
        before = [arrival for arrival in own if arrival.stamp <= self.closed]
        waits = own[len(before) :]
        return Heard(
            before[-1] if before else None, Waiting(waits[0], waits[-1]) if waits else None
        )


async def test_any_mix_of_readings_is_kept_as_the_rules_say(backend):
    draw, ledger = random.Random(3), Ledger()

    def any_reading(scan):
        time = scan + draw.randint(-6, 6) * STEP / 3
        good, confirmed = draw.random() < 0.7, draw.random() < 0.4
        return Reading(draw.choice("abc"), time, draw.random(), good, confirmed)

    async with backend.site() as (site, lease):
        readings = site.readings
        for n in range(25):
            scan = ledger.closed = T0 + n * STEP
            await readings.close(scan - STEP, scan, lease)
            for k in range(3):
                batch = [any_reading(scan) for _ in range(draw.randrange(9))]
                now = scan + timedelta(microseconds=k)
                assert await readings.add(batch, now) == ledger.add(batch, now)
                assert await readings.last_received() == ledger.last_received
            for time in (scan - STEP, scan, scan + STEP):
                window = await readings.window(time - STEP, time)
                assert Counter(window) == Counter(ledger.window(time))
            at_next = [key for key in ledger.real | ledger.confirmed if key[1] == scan + STEP]
            assert await readings.count_at(scan + STEP) == len(at_next)
            assert await readings.heard(scan, None) == [ledger.heard(tag) for tag in "abc"]
            assert await readings.newest() == dict(sorted(ledger.real))
    assert ledger.late & ledger.confirmed.keys()
