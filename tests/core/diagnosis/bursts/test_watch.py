"""Bursts, busy spells and broken meters in a simulated plant."""

import re

import numpy as np
import pytest

from mainsight.simulation.events import Burst, BusySpell, MeterFault
from mainsight.tracker import Tracker
from tests.eventful import SENSORS, run, village
from tests.village import holds, model

FIRST = 20


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    return village(tmp_path_factory.mktemp("village"))


@pytest.fixture(scope="module")
def burst(rig):
    """8 L/s at D, for a day and a quarter."""
    return run(rig, 146, Burst("D", 0.008, FIRST, 139))


@pytest.fixture(scope="module")
def whole(rig):
    """The same plant with no burst."""
    return run(rig, 140)


def test_a_burst_is_named_with_its_zone_size_and_place_until_it_is_shut(burst):
    assert burst.alarmed("burst") == list(range(FIRST + 1, 140))
    assert burst.alarmed("bad_meter") == []
    (alarm,) = burst.standing("burst")[139]
    least, most = map(float, re.search(r"\(([\d.]+) to ([\d.]+)\)", alarm.message).groups())
    assert (alarm.subject, alarm.candidates[0]) == ("west", "D")
    assert least < 8 < most < 2 * least
    assert alarm.size_m3s == pytest.approx(0.008, rel=0.2)
    assert sorted(alarm.candidates) == list("ABCDEFGH")


def test_the_filters_do_not_learn_a_burst_away(burst, whole):
    whole_scales = whole.states[-1].scales
    whole, last = whole.estimates[-1], burst.estimates[139]
    for found, expected in zip(last.forecasts, whole.forecasts, strict=True):
        assert found.value == pytest.approx(expected.value, abs=0.002)
    assert burst.states[FIRST + 24].scales is burst.states[FIRST + 1].scales
    assert burst.states[139].scales.scans > 100
    assert np.all(burst.states[139].scales.log_factor < whole_scales.log_factor + 0.5)


def test_the_estimate_has_the_burst_as_outflow_and_is_little_the_worse_for_it(rig, burst, whole):
    def flow_error(found):
        pairs = list(zip(found.truths, found.estimates, strict=True))[FIRST + 2 : 140]
        return np.mean([abs(e.quantities["flow"].value - t.flow_m3s) for t, e in pairs])

    assert flow_error(burst) < 1.5 * flow_error(whole)
    for scan, estimate in enumerate(burst.estimates):
        found = estimate.quantities
        leaving = found["demand"].value.sum() - found["zone_demand"].value.sum()
        assert leaving == pytest.approx(0.008 * (FIRST <= scan < 140), abs=0.003)
    assert holds(burst.estimates[139].quantities["demand"], burst.truths[139].outflow_m3s)[
        rig.node["D"]
    ]


def test_a_restart_in_a_burst_goes_on_exactly(rig, burst):
    with Tracker(rig.config) as tracker:
        for readings in burst.scans[: FIRST + 3]:
            tracker.scan(readings)
        checkpoint = tracker.checkpoint()
    with Tracker(rig.config, checkpoint) as tracker:
        restarted = [tracker.scan(readings) for readings in burst.scans[FIRST + 3 : FIRST + 6]][-1]
    assert restarted.alarms == burst.estimates[FIRST + 5].alarms != ()
    flows = (e.quantities["flow"].upper for e in (restarted, burst.estimates[FIRST + 5]))
    np.testing.assert_equal(*flows)


def test_a_burst_that_grows_stays_one_alarm_of_the_whole_size(rig):
    found = run(rig, 36, Burst("F", 0.006, FIRST), Burst("F", 0.008, FIRST + 8))
    (first,), (last,) = found.standing("burst")[FIRST + 6], found.standing("burst")[-1]
    assert last.raised == first.raised
    assert (first.size_m3s, last.size_m3s) == pytest.approx((0.006, 0.014), rel=0.25)


def test_a_burst_larger_than_all_demand_blames_no_meter(rig):
    found = run(rig, 30, Burst("D", 0.06, FIRST, 26))
    assert (found.alarmed("burst"), found.alarmed("bad_meter")) == (list(range(21, 27)), [])


def test_one_meter_on_a_district_finds_a_burst_by_its_not_following_the_pattern(tmp_path):
    day = " ".join(f"{0.3 + 1.2 * np.sin(np.pi * hour / 24) ** 4:.2f}" for hour in range(12, 36))
    text = model(more=f"[PATTERNS]\n1 {day}").replace("900 150 110", "900 150 110 0 CLOSED")
    rig = village(tmp_path, "q,flow,feed,L/s,0.1,1", text)
    found = run(rig, 90, Burst("E", 0.012, 48))
    (alarm,) = found.standing("burst")[-1]
    assert alarm.size_m3s == pytest.approx(0.012, rel=0.2)
    assert found.alarmed("burst")[0] >= 49


@pytest.mark.parametrize(
    "event",
    [
        BusySpell(1.3, FIRST, FIRST + 8),
        BusySpell(1.4, FIRST, FIRST + 8, "east"),
        Burst("D", 0.01, FIRST, FIRST),
        MeterFault("q", "spike", FIRST, size=0.01),
    ],
    ids=["busy morning", "busy zone", "hydrant", "spike"],
)
def test_what_is_no_burst_raises_no_alarm(event, rig):
    found = run(rig, FIRST + 12, event)
    assert found.alarmed("burst") == found.alarmed("bad_meter") == []


@pytest.mark.parametrize(("tag", "size"), [("q", 0.008), ("pH", -2.0), ("pD", 1.0), ("pB", -30.0)])
def test_a_meter_that_steps_is_set_aside_until_it_behaves_and_is_no_burst(tag, size, rig):
    found = run(rig, FIRST + 16, MeterFault(tag, "offset", FIRST, FIRST + 9, size))
    assert found.alarmed("burst") == []
    first, *_, last = named = found.alarmed("bad_meter")
    assert (first - FIRST in (1, 2), last, len(named)) == (True, FIRST + 12, last - first + 1)
    (alarm,) = found.standing("bad_meter")[FIRST + 9]
    fit = found.estimates[FIRST + 9].sensors[rig.tags[tag]]
    assert (alarm.subject, fit.verdict, fit.set_aside, fit.weight) == (tag, "rejected", True, 0)
    assert ("above" if size > 0 else "below") in alarm.message
    assert found.estimates[-1].sensors[rig.tags[tag]].verdict == "used"


def test_a_site_can_ask_for_large_bursts_only(tmp_path):
    rig = village(tmp_path, SENSORS, toml="[estimator]\nsmallest_burst = 0.8")
    assert run(rig, FIRST + 6, Burst("D", 0.008, FIRST)).alarmed("burst") == []


def test_a_burst_that_is_shut_in_two_steps_shrinks_and_then_clears(rig):
    found = run(rig, 54, Burst("D", 0.01, 14, 42), Burst("D", 0.018, 14, 49))
    sizes = [found.standing("burst")[scan][0].size_m3s for scan in (42, 49)]
    assert sizes == pytest.approx([0.028, 0.018], rel=0.2)
    assert (found.alarmed("burst"), found.alarmed("bad_meter")) == (list(range(15, 50)), [])


def test_the_return_of_true_readings_after_a_spell_of_zeros_is_no_burst(rig):
    zeros = [MeterFault(tag, "stuck", 14, 22, 0.0) for tag in rig.tags]
    found = run(rig, 36, *zeros)
    assert found.alarmed("burst") == found.standing("bad_meter")[-1] == []


def test_wild_readings_of_a_meter_whose_error_is_a_percentage_do_not_blind_the_watch(tmp_path):
    rig = village(tmp_path, SENSORS.replace("0.1,1", "0.1,3"))
    found = run(rig, 33, MeterFault("q", "stuck", 20, 21, 1.0), Burst("A", 0.012, 30))
    assert found.alarmed("burst") == [31, 32]


@pytest.mark.parametrize("seed", range(3))
def test_a_burst_that_drains_a_thin_main_is_sized_with_its_own_head_loss(seed, rig):
    found = run(rig, FIRST + 4, Burst("H", 0.012, FIRST), seed=seed)
    size, sigma = found.states[-1].watch.bursts[0].outflow_m3s
    assert abs(size - 0.012) < 2.5 * sigma < 0.003
    assert not any(map(rig.rejected, found.estimates))


def test_messages_use_the_sites_units(tmp_path):
    rig = village(tmp_path, toml='[units]\nflow = "gpm"\npressure = "psi"')
    found = run(rig, FIRST + 4, Burst("D", 0.02, FIRST), MeterFault("pH", "offset", 10, size=7.0))
    (burst,), (meter,) = found.standing("burst")[-1], found.standing("bad_meter")[-1]
    amounts = [re.search(r"about ([\d.]+) (\w+)", a.message).groups() for a in (burst, meter)]
    assert [unit for _, unit in amounts] == ["gpm", "psi"]
    assert [float(size) for size, _ in amounts] == pytest.approx([317, 10], rel=0.15)
