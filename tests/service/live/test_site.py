"""What a replica runs for a site, and says of it, as its lease and its store come and go."""

import asyncio
import contextvars
import gc
import weakref
from collections import Counter
from dataclasses import replace
from functools import reduce
from operator import and_

import pytest

from mainsight.live.loop import STATE, ScanLoop
from mainsight.live.replica import Replica
from mainsight.live.site import LiveSite
from mainsight.settings import ServiceSettings
from mainsight_adapters.sql.replicas import SqlReplicas
from mainsight_core.history import LeaseLost, StoreError
from mainsight_core.results import Quantity
from mainsight_core.telemetry.source import SourceStatus
from tests.serving import STEP, T0
from tests.telemetry_runs import as_readings, noisy_row, unbroken_heads


class Plant:
    """A source that does as it is told: deliver a batch, or raise."""

    def __init__(self):
        self.status = SourceStatus("mqtt", subscribed=False, trouble="no route")
        self.orders, self.runs, self.running = asyncio.Queue(), 0, False

    async def run(self, sink):
        self.runs, self.running = self.runs + 1, True
        try:
            while not isinstance(order := await self.orders.get(), Exception):
                self.status = SourceStatus("mqtt", subscribed=True)
                await sink.accept(order)
            raise order
        finally:
            self.running = False


def own(bench, plant, has_rivals=True, **settings):
    site = LiveSite(bench.parts, [plant], ServiceSettings(**settings))

    async def begin():
        site.own(await bench.parts.leases.acquire("me", 60), lambda: has_rivals)

    async def finish():
        site.tenure.give_up()
        await site.tenure.until_over()

    bench.run(begin())
    bench.on_exit(finish)
    return site


def scans(bench, site, numbers):
    bench.run(site.http.accept([r for n in numbers for r in as_readings(noisy_row(n))]))
    last = T0 + numbers[-1] * STEP
    return bench.until(lambda: bench.parts.live.get("net1", STATE, last))


def test_the_owner_is_ready_once_subscribed_and_starts_a_crashed_source_again(bench):
    site = own(bench, plant := Plant())
    bench.until(lambda: plant.running)
    assert bench.run(site.health()).why_not_ready == "mqtt is not subscribed: no route"
    plant.orders.put_nowait(as_readings(noisy_row(0)))
    health = bench.until(site.health, lambda health: health.last_received)
    assert (health.ready, health.owned, health.owner, health.silent) == (True, True, "me", False)

    plant.orders.put_nowait(KeyError("oops"))
    health = bench.until(site.health, lambda health: not health.ready)
    assert "KeyError: 'oops'" in health.sources[0].trouble
    plant.orders.put_nowait(as_readings(noisy_row(1)))
    bench.until(bench.parts.scans.progress, lambda progress: progress.estimated == T0 + STEP)
    assert (plant.runs, bench.run(site.health()).ready) == (2, True)


def test_a_site_whose_sources_nobody_runs_is_not_ready(bench):
    fed, unfed = (LiveSite(bench.parts, sources, ServiceSettings()) for sources in ([Plant()], []))
    assert "no replica owns the site" in bench.run(fed.health()).why_not_ready
    assert bench.run(unfed.health()).ready
    bench.run(bench.parts.leases.acquire("another", 60))
    assert bench.run(fed.health()).ready


def test_losing_the_lease_stops_everything_and_leaves_a_replica_that_is_ready(bench):
    site = own(bench, plant := Plant(), lease_seconds=1)
    scans(bench, site, [0])
    bench.run(bench.parts.leases.release(site.tenure.lease))
    bench.run(bench.parts.leases.acquire("heir", 600))
    bench.until(lambda: site.tenure.over)
    assert (plant.running, bench.parts.estimator.running) == (False, False)
    health = bench.run(site.health())
    assert (health.ready, health.owned, health.owner, health.sources) == (True, False, "heir", ())
    assert bench.run(site.http.accept(as_readings(noisy_row(1)))).accepted == 6


def test_a_scan_finished_after_a_takeover_is_not_stored(bench):
    parts = bench.parts
    parts.estimator.may_answer.clear()
    lease = bench.run(parts.leases.acquire("me", 60))
    bench.run(parts.readings.add(as_readings(noisy_row(0)), T0))

    async def overtaken():
        running = asyncio.create_task(ScanLoop(parts, lease).run())
        while not parts.estimator.scans:
            await asyncio.sleep(0.01)
        await parts.leases.release(lease)
        await parts.leases.acquire("heir", 60)
        parts.estimator.may_answer.set()
        await asyncio.wait_for(running, 120)

    with pytest.raises(LeaseLost):
        bench.run(overtaken())
    assert bench.run(parts.scans.progress()).estimated is None
    assert bench.run(parts.live.get("net1", STATE, T0)) is None


@pytest.mark.parametrize("has_rivals", [True, False])
def test_an_owner_cut_off_past_its_lease_stops_unless_it_is_alone(bench, monkeypatch, has_rivals):
    tries = []

    async def renew(*_):
        tries.append(None)
        raise StoreError("no route")

    monkeypatch.setattr(bench.parts.leases, "renew", renew)
    site = own(bench, plant := Plant(), has_rivals, lease_seconds=0.2)
    bench.until(lambda: site.tenure.over or len(tries) > 15)
    assert (site.owned, plant.running) == (not has_rivals, not has_rivals)


def test_the_lease_is_renewed_during_a_long_scan(bench):
    bench.parts.estimator.may_answer.clear()
    site = LiveSite(bench.parts, [], ServiceSettings(lease_seconds=2))
    bench.enter(Replica([site], SqlReplicas(bench.database), 2).running())
    bench.run(site.http.accept(as_readings(noisy_row(0))))
    bench.until(lambda: bench.parts.estimator.scans)
    first = bench.until(bench.parts.leases.holder)
    later = bench.until(bench.parts.leases.holder, lambda now: now and now.expires > first.expires)
    assert later.fence == first.fence


@pytest.mark.parametrize("stored", [False, True], ids=["refused", "answer lost"])
def test_a_commit_that_fails_neither_doubles_nor_repeats_its_scan(bench, monkeypatch, stored):
    commit = bench.parts.scans.commit

    async def fail_once(*arguments):
        monkeypatch.setattr(bench.parts.scans, "commit", commit)
        if stored:
            await commit(*arguments)
        raise StoreError("the connection broke")

    monkeypatch.setattr(bench.parts.scans, "commit", fail_once)
    state = scans(bench, own(bench, Plant()), [0, 1])
    assert state == bench.run(bench.parts.scans.checkpoint())
    assert bench.parts.estimator.scans == 2
    heads = bench.run(bench.parts.scans.estimate(None, [Quantity.HEAD])).estimate.quantities["head"]
    assert [*heads.value, *heads.upper] == list(unbroken_heads(bench.parts.config.path, 2))[-1]


def test_a_state_that_cannot_be_read_raises_an_alarm_and_readings_are_still_kept(bench):
    parts = bench.parts
    site = own(bench, Plant())
    state = scans(bench, site, [0])
    estimate = bench.run(parts.scans.estimate(None, [])).estimate
    site.tenure.give_up()
    bench.run(site.tenure.until_over())
    lease = bench.run(parts.leases.acquire("me", 60))
    bench.run(parts.readings.close(T0, T0 + STEP, lease))
    bench.run(parts.scans.commit(replace(estimate, time=T0 + STEP), state[:100], 0, lease))
    site = own(bench, Plant())
    (alarm,) = bench.until(parts.alarms.standing)
    assert (alarm.alarm.kind, "is damaged" in alarm.alarm.message) == ("estimator", True)
    assert "is damaged" in bench.until(site.health, lambda health: health.trouble).trouble
    assert bench.run(site.http.accept(as_readings(noisy_row(2)))).accepted == 6


def test_the_owner_prunes_old_history(bench):
    site = own(bench, Plant())
    scans(bench, site, range(6))
    site.tenure.give_up()
    bench.run(site.tenure.until_over())
    own(bench, Plant(), keep_estimates_days=2.5 / 96)
    kept = bench.until(lambda: bench.parts.scans.times_after(None, 9), lambda times: len(times) < 6)
    assert kept == [T0 + n * STEP for n in (3, 4, 5)]


def test_scans_leave_nothing_behind_in_memory(bench):
    site = own(bench, Plant())

    def alive_after(number):
        scans(bench, site, [number])
        gc.collect()
        # sqlite3 and asyncio sweep their spent cursors and timers only now and then.
        swept = weakref.ref, asyncio.TimerHandle, contextvars.Context
        return Counter(type(o) for o in gc.get_objects() if type(o) not in swept)

    def objects_after(numbers):
        """The least of several counts, since a background query may be under way at any one."""
        scans(bench, site, numbers[:-5])
        return reduce(and_, map(alive_after, numbers[-5:])).total()

    # Caches and pools fill once, and a rare query is not compiled in the first half day.
    filled, later = map(objects_after, (range(180), range(180, 315)))
    assert later - filled < 315 - 180
