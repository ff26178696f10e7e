from dataclasses import replace

import numpy as np
import pytest

from mainsight.tracker import Tracker
from mainsight_core.diagnosis.signals.check import check_signals
from mainsight_core.telemetry.readings import ScanReadings
from tests.village import PUMPED, STEP, T0, Rig, model

SENSORS = (
    "P,pressure,E,m,0.1 Q,flow,ab,L/s,0.1,2 L,level,T,m,0.02 OUT,pressure,G,m,0.1 "
    "H,head,D,m,0.1 EXACT,pressure,B,m,0,0 S,status,feed X,setting,feed,,0.01"
)
NAN = np.nan


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    text = model(feed=PUMPED, x="[VALVES]\nX F G 150 PRV 30")
    return Rig(tmp_path_factory.mktemp("signals"), SENSORS, text)


class Watch:
    """The checks over series of a tag's readings, each as a sensor, beside one that is sound."""

    def __init__(self, rig, tag, *series, company=1.0, **limits):
        sensor, steady = (rig.site.sensors[rig.tags[name]] for name in (tag, "S"))
        sensors = [replace(sensor, tag=f"{tag}{n or ''}", **limits) for n in range(len(series))]
        site = replace(rig.site, sensors=(*sensors, replace(steady, tag="steady")))
        table = np.column_stack([*series, np.broadcast_to(company, len(series[0]))])
        self.objections, self.findings, signals = {}, {}, None
        for scan, values in enumerate(table):
            check = check_signals(site, signals, ScanReadings(T0 + scan * STEP, values))
            signals = check.signals
            if any(check.objections):
                self.objections[scan] = max(check.objections)
            if check.findings:
                self.findings[scan] = check.findings
        self.rejected, self.named = list(self.objections), list(self.findings)

    def first_named(self):
        return {f.subject: scan for scan in reversed(self.named) for f in self.findings[scan]}


def noisy(scans, mean=40.0, sigma=0.1, seed=0):
    return np.random.default_rng(seed).normal(mean, sigma, scans)


def daily(scans, seed):
    """A pressure that is lively by day and calm at night, starting at any hour."""
    rng = np.random.default_rng(seed)
    busy = np.sin(2 * np.pi * (np.arange(scans) / 96 + rng.random())).clip(min=0)
    return 40 - 3 * busy + rng.normal(0, 0.01 + 0.3 * busy)


def deadbanded(values, band):
    held = values.copy()
    for i in range(1, len(held)):
        held[i] = held[i] if abs(held[i] - held[i - 1]) > band else held[i - 1]
    return held


@pytest.mark.parametrize(
    ("tag", "possible", "impossible"),
    [
        ("P", [-9, 0, 150], [-12, -9999, 999, 1e308]),
        ("H", [0, 150], [-50, 999]),
        ("L", [-0.1, 0, 6.5], [-5, 12]),
        ("Q", [-0.5, 0.5], [-9.999, 32.767]),
    ],
)
def test_only_the_physically_impossible_is_out_of_range(rig, tag, possible, impossible):
    for value in possible:
        assert Watch(rig, tag, [value]).rejected == []
    for value in impossible:
        assert "physically possible" in Watch(rig, tag, [value]).objections[0]


def test_a_sensors_own_limits_hold_to_the_digit_and_replace_the_physical_ones(rig):
    watch = Watch(rig, "P", [0.1 * 3, 0.31, -15, -20.01], lowest=-20, highest=0.3)
    assert watch.objections == {1: "higher than its max", 3: "lower than its min"}
    assert watch.named == []


def test_a_meter_that_keeps_failing_is_named_and_comes_back_when_it_behaves(rig):
    values = noisy(40)
    values[10:20] = values[22] = -9999
    watch = Watch(rig, "P", values)
    assert watch.rejected == list(range(10, 26))
    assert watch.named == list(range(13, 26))
    assert {(f.kind, f.subject) for fs in watch.findings.values() for f in fs} == {
        ("bad_meter", "P")
    }


def test_failing_every_other_time_is_named_but_a_rare_failure_is_not(rig):
    often, seldom = noisy(60), noisy(60)
    often[::2] = seldom[::8] = 5000
    assert Watch(rig, "P", often, seldom).first_named() == {"P": 12}


def test_a_spike_costs_one_reading_and_a_real_step_two(rig):
    values = noisy(30)
    values[5] += 8
    values[15:] += 20
    watch = Watch(rig, "P", values, fastest=1 / 900)
    assert watch.objections == dict.fromkeys([5, 15, 16], "changing faster than its max_rate")
    assert watch.named == []


def test_the_rate_allows_for_the_time_since_the_last_reading(rig):
    assert Watch(rig, "P", [40, NAN, NAN, NAN, 44, 48], fastest=1 / 900).rejected == [5]


def test_a_tank_cannot_leap_but_a_pressure_can(rig):
    assert Watch(rig, "L", [3, 3.4, 3.8, 1.0, 4.2]).rejected == [3]
    assert Watch(rig, "P", [40, 80, 10, 60]).rejected == []


def test_a_meter_that_keeps_leaping_is_named(rig):
    watch = Watch(rig, "L", [3, 3, 5.5, 0.6, 5.9, 0.0, 6], fastest=1e-5)
    assert [f.kind for f in watch.findings[5]] == ["bad_meter"]


def test_a_noisy_logger_that_sticks_is_set_aside_until_it_moves_and_again_next_time(rig):
    values = noisy(200)
    values[100:130], values[160:180] = values[100], values[160]
    watch = Watch(rig, "P", values)
    assert watch.named == watch.rejected == [*range(104, 130), *range(164, 180)]
    (finding,) = {f for scan in range(104, 130) for f in watch.findings[scan]}
    assert (finding.kind, finding.subject) == ("stale_meter", "P")
    assert "Tue 6 Jan 01:00 UTC" in finding.message


@pytest.mark.parametrize(("live", "within"), [(6, 24), (12, 8), (100, 7)])
def test_a_centimetre_logger_is_named_the_sooner_the_longer_it_has_been_live(rig, live, within):
    series = [np.pad(noisy(live, seed=n).round(2), (0, 50), "edge") for n in range(41)]
    named = Watch(rig, "P", *series).first_named()
    assert min(named.values()) >= live
    assert np.median([named.get(f"P{n or ''}", 999) for n in range(41)]) - live < within


@pytest.mark.parametrize(
    "instrument",
    [
        lambda v: v.round(1),
        lambda v: v.round(0),
        lambda v: deadbanded(v, 0.1),
        lambda v: deadbanded(v, 0.5),
        lambda v: v[::4].repeat(4),
    ],
    ids=["decimetres", "metres", "deadband", "wide deadband", "hourly value confirmed"],
)
def test_a_habit_of_repeating_is_no_fault_but_days_of_it_are(rig, instrument):
    series = [np.pad(instrument(daily(384, n)), (0, 200), "edge") for n in range(20)]
    named = Watch(rig, "P", *series).first_named()
    assert len(named) == 20
    assert min(named.values()) >= 384


@pytest.mark.parametrize(
    ("tag", "lively", "still"),
    [
        ("Q", 0.02, 0.0),
        ("Q", 0.02, 1e-6),
        ("L", 5.8, 6.0),
        ("L", 0.7, 0.5),
        ("OUT", 29.9, 30.0),
        ("EXACT", 40.0, 40.0),
        ("X", 0.9, 0.9),
    ],
)
def test_what_may_truly_stand_still_is_never_stuck(rig, tag, lively, still):
    values = np.append(noisy(40, lively, lively / 500), np.full(200, still))
    assert Watch(rig, tag, values).named == []


def test_behind_a_prv_a_noisy_logger_can_stick_but_a_deadbanded_one_cannot(rig):
    lively = np.pad(noisy(100, 28), (0, 250), "edge")
    assert Watch(rig, "OUT", lively, deadbanded(lively, 0.2)).first_named() == {"OUT": 103}


def test_a_value_that_has_never_moved_is_not_stuck(rig):
    assert Watch(rig, "P", np.full(250, 40.0), np.repeat([40.0, 41.0], [10, 240])).named == []


def test_a_regular_sensor_is_silent_after_five_scans_in_each_outage(rig):
    values = noisy(160)
    values[20:22] = values[60:100] = values[140:150] = NAN
    watch = Watch(rig, "P", values)
    assert watch.named == [*range(64, 100), *range(144, 150)]
    assert "P is silent: no good reading since Mon 5 Jan 14:45 UTC" in watch.findings[64][0].message


@pytest.mark.parametrize(("every", "reports", "within"), [(4, 30, 12), (96, 5, 400)])
def test_an_hourly_or_daily_sensor_is_judged_by_its_own_habit(rig, every, reports, within):
    values, last = np.full(every * reports + within, NAN), every * reports - 1
    values[every - 1 : last + 1 : every] = noisy(reports)
    assert last + 2 * every <= Watch(rig, "P", values).named[0] <= last + within


def test_a_lossy_link_is_not_a_string_of_alarms(rig):
    lost = np.random.default_rng(1).random((20, 288)) < 0.25
    named = Watch(rig, "P", *np.where(lost, NAN, noisy(288))).first_named()
    assert len(named) <= 1


def test_a_slower_schedule_becomes_the_habit(rig):
    values = np.append(noisy(100), np.where(np.arange(240) % 8 == 7, noisy(240, seed=1), NAN))
    assert 100 < Watch(rig, "P", values).named[-1] < 200


def test_a_sensor_never_heard_from_is_named_after_a_day(rig):
    watch = Watch(rig, "P", np.full(101, NAN))
    assert watch.named == [99, 100]
    assert "never" in watch.findings[99][0].message


def test_when_all_are_silent_no_sensor_is_blamed(rig):
    gap = np.repeat([1, NAN, 1], [20, 120, 5])
    assert Watch(rig, "P", gap * noisy(145), company=gap).named == []


def test_a_stuck_reading_is_rejected_in_the_scan_across_a_restart(tmp_path):
    rig = Rig(tmp_path, "P,pressure,E,m,0.1 L,level,T,m,0.02 F,flow,feed,L/s,0.1,1")
    scans = [rig.readings(state, n) for n, state in enumerate(rig.plant(26))]
    for readings in scans[18:]:
        readings.values[0] = scans[17].values[0]
    with Tracker(rig.config) as tracker:
        assert not any(rig.rejected(tracker.scan(readings)) for readings in scans[:20])
        checkpoint = tracker.checkpoint()
    with Tracker(rig.config, checkpoint) as tracker:
        fit = [tracker.scan(readings) for readings in scans[20:]][-1].sensors[0]
    assert fit.verdict == "rejected"
    assert fit.reason == "its value has not changed since Mon 5 Jan 04:15 UTC"
