import math
import random
from datetime import UTC, datetime, timedelta

import pytest

from mainsight_adapters.opcua.samples import Sample
from mainsight_adapters.opcua.sequencer import Sequencer
from mainsight_core.timeline import Timeline
from tests.adapters.opcua.closing_model import closed_scans
from tests.serving import STEP, T0

SECOND = timedelta(seconds=1)
LATER = datetime(2025, 12, 20, 2, 25, 48, 123, tzinfo=UTC)


class Bench:
    def __init__(self, tags, now=LATER):
        self.sequencer = Sequencer(tags, Timeline(), settle=2 * SECOND, wait=30 * SECOND)
        self.now, self.batches = now, []

    def hear(self, *samples, after=0.0):
        self.now += after * SECOND
        self.sequencer.add_current(samples, self.now)
        self.batches.append(self.sequencer.release(self.now, polled=True))

    def confirmed(self, n):
        found = (r for batch in self.batches for r in batch)
        return {r.tag: r.value for r in found if r.confirmed and r.time == T0 + n * STEP}


def at(n, **values):
    return [Sample(tag, T0 + n * STEP, value) for tag, value in values.items()]


@pytest.mark.parametrize("seed", range(150))
def test_every_scan_closes_on_what_the_plant_held_however_the_changes_are_cut_up(seed):
    rng = random.Random(seed)
    tags = [f"t{k}" for k in range(rng.randint(2, 9))]
    restless = {tag: rng.choice([0, 0.1, 0.5, 1]) for tag in tags} | {"t0": 1}
    rewrites = {tag for tag in tags if rng.random() < 0.2}
    bench, held, truth, writes = Bench(tags), {}, {}, []
    bench.hear(*(Sample(tag, LATER, 0.0, firm=False) for tag in tags))
    for n in range(30):
        for tag in rng.sample(tags, len(tags)):
            changes = n == 0 or rng.random() < restless[tag]
            held[tag] = rng.random() if changes else held[tag]
            if changes or tag in rewrites:
                writes += at(n, **{tag: held[tag]})
        truth[n] = dict(held)
    while writes:
        size = rng.choice([1, 1, 3, 10, 40])
        bench.hear(*sorted(writes[:size], key=lambda s: s.tag), after=0.1)
        writes = writes[size:]
    bench.hear(after=7)
    assert closed_scans(bench.batches, tags) == truth
    assert max(r.time for batch in bench.batches for r in batch) == T0 + 29 * STEP


def test_a_scan_is_not_confirmed_while_the_plant_is_still_writing_it():
    bench = Bench("abcd")
    bench.hear(*at(0, a=1, b=1, c=1, d=1))
    for tag in "abc":
        bench.hear(*at(1, **{tag: 2}), after=1.9)
        bench.hear(after=0.05)
        assert bench.confirmed(1) == {}
    bench.hear(after=2)
    assert bench.confirmed(1) == {"d": 1}
    bench.hear(after=86_400)
    assert bench.confirmed(2) == {}


@pytest.mark.parametrize("ahead", [STEP * 4, timedelta(days=400)])
def test_a_device_whose_clock_leaps_neither_moves_the_scans_nor_passes_for_unchanged(ahead):
    bench = Bench(["a", "b", "c", "still", "wrong"])
    bench.hear(*at(0, a=1, b=1, c=1, still=5, wrong=1))
    for n in (1, 2):
        bench.hear(*at(n, a=n, b=n, c=n), Sample("wrong", T0 + n * STEP + ahead, n + 1), after=1)
        bench.hear(after=100)
    found = [(r.tag, r.time) for batch in bench.batches for r in batch if r.confirmed]
    assert found == [("still", T0 + STEP), ("still", T0 + 2 * STEP)]


def test_in_real_time_a_scan_is_confirmed_once_its_time_has_come_and_not_before():
    bench = Bench("abc", now=T0)
    bench.hear(*at(0, a=1, b=1, c=1))
    bench.hear(Sample("a", T0 + 300 * SECOND, 2), after=301)
    bench.hear(after=600)
    assert bench.confirmed(1) == {}
    bench.hear(after=1.5)
    assert bench.confirmed(1) == {"a": 2, "b": 1, "c": 1}


def test_a_logger_that_reports_every_scan_is_given_time_to_arrive():
    bench = Bench(["quick", "logger", "still"], now=T0)
    bench.hear(*at(0, quick=0, logger=0, still=7))
    for n in range(1, 5):
        bench.now = T0 + n * STEP
        bench.hear(*at(n, quick=n))
        if n > 1:
            bench.hear(after=15)
        bench.hear(*at(n, logger=n))
        bench.hear(after=3)
        assert bench.confirmed(n) == {"still": 7}


def test_a_bad_tag_is_not_confirmed_until_it_recovers_even_under_its_old_stamp():
    bench = Bench("abc")
    bench.hear(*at(0, a=0, b=0, c=9))
    bench.hear(*at(1, a=1, b=1), Sample("c", LATER, math.nan, "BadNoCommunication"), after=1)
    bench.hear(after=10)
    bench.hear(*at(2, a=2, b=2), *at(0, c=9), after=1)
    bench.hear(after=10)
    assert (bench.confirmed(1), bench.confirmed(2)) == ({}, {"c": 9})
    assert max(r.time for batch in bench.batches for r in batch) == T0 + 2 * STEP


def test_no_value_is_carried_over_a_gap_in_which_it_may_have_changed():
    bench = Bench("abc")
    bench.hear(*at(0, a=0, b=0, c=1))
    bench.sequencer.interrupt(bench.now)
    bench.sequencer.add_history([s for n in (1, 2, 3) for s in at(n, a=n, b=n)], bench.now)
    bench.hear(Sample("c", T0 + 2 * STEP, 1, after_gap=True))
    bench.hear(after=10)
    assert [bench.confirmed(n) for n in (1, 2, 3)] == [{}, {}, {"c": 1}]


def test_constants_fill_the_scans_that_another_source_opens_in_real_time():
    bench = Bench(["pump"], now=T0)
    bench.hear(*at(-500, pump=1))
    bench.hear(after=3)
    for n in (1, 2):
        bench.now = T0 + n * STEP + SECOND
        bench.sequencer.witness(dict.fromkeys("xy", T0 + n * STEP), bench.now)
        bench.hear(after=3)
        assert bench.confirmed(n) == {"pump": 1}
