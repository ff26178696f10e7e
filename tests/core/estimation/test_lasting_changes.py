"""A network that is not as the model says, and stays so: the estimate must follow, or say so."""

from dataclasses import replace

import numpy as np
import pytest

from mainsight_core.hydraulics.conditions import nominal_conditions
from mainsight_core.network.commands import Mode
from mainsight_core.network.operation import with_mode
from tests.village import PUMPED, Rig, holds, model

PRV = "[VALVES]\nX F G 100 PRV 30"
BASIC = "T,level,T,m,0.02 q,flow,feed,L/s,0.2"
LOSS = '[links]\nunknown_loss = ["X"]'
WIDE_BAND = "[CONTROLS]\nLINK feed CLOSED IF NODE T ABOVE 5\nLINK feed OPEN IF NODE T BELOW 1"


def follow(rig, truths, **overrides):
    return rig.run([rig.readings(truth, scan, **overrides) for scan, truth in enumerate(truths)])


def test_a_reservoir_that_has_fallen_is_followed_and_kept_through_a_missed_reading(tmp_path):
    rig = Rig(tmp_path, "r,head,R,m,0.05")
    usual, low = rig.truth(), rig.truth(reservoir_head_m=np.array([59.0]))
    scans = [rig.readings(usual if scan < 8 else low, scan) for scan in range(14)]
    estimates = rig.run([*scans, rig.readings(low, 14, r=np.nan)])
    heads = [estimate.quantities["head"].value[rig.node["R"]] for estimate in estimates]
    assert heads == pytest.approx([62] * 10 + [59] * 5, abs=0.02)
    assert [e.status for e in estimates[7:14]] == ["ok", "degraded", "degraded", *["ok"] * 4]


@pytest.mark.parametrize("loggers", ["G", "GH"])
def test_a_valve_set_off_the_model_is_found_and_not_taken_for_demand(loggers, tmp_path):
    sensors = BASIC + "".join(f" p{node},pressure,{node},m,0.1" for node in loggers)
    rig = Rig(tmp_path, sensors, model(x=PRV))
    truths = list(Rig(tmp_path / "true", sensors, model(x=PRV.replace("30", "25"))).plant(30))
    estimates = follow(rig, truths)
    assert {estimate.status for estimate in estimates[2:]} == {"ok"}
    found = estimates[-1].quantities
    assert found["pressure"].value[rig.node["G"]] == pytest.approx(25, abs=0.2)
    assert found["flow"].value[rig.link["X"]] == pytest.approx(0.006, abs=5e-4)


def test_a_large_step_in_an_unknown_loss_shuts_no_logger_out(tmp_path):
    rig = Rig(tmp_path, "p,pressure,H,m,0.1", model(source_m=130).replace("T 50", "T 120"), LOSS)
    before, after = (rig.truth(extra_loss_m=np.array([loss])) for loss in (5.0, 75.0))
    estimates = follow(rig, [before] * 3 + [after] * 4)
    assert [rig.rejected(estimate) for estimate in estimates[-2:]] == [[], []]
    assert holds(estimates[-1].quantities["head"], after.head_m).all()


def test_a_loss_that_nothing_observes_stays_as_unknown_as_it_was(tmp_path):
    rig = Rig(tmp_path, BASIC, model(x=PRV), LOSS)
    for estimate in follow(rig, rig.plant(4)):
        band = estimate.quantities["head"]
        assert (band.upper - band.lower)[rig.node["H"]] == pytest.approx(2 * 1.96 * 30, rel=0.02)


def test_a_zone_with_no_demand_in_the_model_can_have_some(tmp_path):
    sensors = BASIC + " up,flow,riser,L/s,0.2 pD,pressure,D,m,0.1 pF,pressure,F,m,0.1"
    rig = Rig(tmp_path, sensors, model().replace("B 12 8", "B 12 0").replace("D 8 10", "D 8 0"))
    truths = list(Rig(tmp_path / "true", sensors).plant(12))
    zones = follow(rig, truths)[-1].quantities["zone_demand"]
    assert holds(zones, rig.site.zones.total(truths[-1].outflow_m3s)).all()


def test_a_pump_found_between_its_control_levels_is_doubted_until_the_level_tells(tmp_path):
    rig = Rig(tmp_path, "T,level,T,m,0.01", model(feed=PUMPED, more=WIDE_BAND))
    off = with_mode(nominal_conditions(rig.network, 0).commands, (rig.link["feed"],), Mode.CLOSED)
    levels = 3 - 0.042 * 900 / (np.pi * 100) * np.arange(5)
    truths = [rig.truth(commands=off, tank_level_m=np.array([level])) for level in levels]
    flows = [estimate.quantities["flow"] for estimate in follow(rig, truths)]
    assert [flow.lower[rig.link["feed"]] for flow in flows] == [0] * 5
    assert flows[-1].value[rig.link["feed"]] == 0


def test_a_rule_that_fired_at_one_moment_holds_across_a_gap_and_a_cold_start(tmp_path):
    rule = "[RULES]\nRULE 1\nIF SYSTEM CLOCKTIME = 2 AM\nTHEN VALVE X SETTING IS 15"
    rig = Rig(tmp_path, "", model(x=PRV, more=rule))
    for scans in ([4, 20], [20]):
        found = rig.run([rig.readings(rig.truth(), scan) for scan in scans])[-1].quantities
        assert found["pressure"].value[rig.node["G"]] == pytest.approx(15, abs=1e-3)


def test_a_wild_first_level_does_not_outrank_the_readings_after_it(tmp_path):
    rig = Rig(tmp_path, BASIC.split()[0])
    scans = [rig.readings(truth, scan) for scan, truth in enumerate(rig.plant(3))]
    estimates = rig.run([replace(scans[0], values=np.array([5.9])), *scans[1:]])
    assert not any(map(rig.rejected, estimates))
    assert estimates[1].quantities["level"].value == pytest.approx(scans[1].values, abs=0.01)


def test_the_interval_holds_both_sides_when_a_status_and_one_meter_disagree(tmp_path):
    rig = Rig(tmp_path, "q,flow,feed,L/s,0.2 s,status,feed", model(feed=PUMPED))
    truth = rig.truth()
    estimate, feed = rig.estimate(truth, s=0), rig.link["feed"]
    assert estimate.status == "degraded"
    assert estimate.quantities["flow"].lower[feed] == 0
    assert estimate.quantities["flow"].upper[feed] == pytest.approx(truth.flow_m3s[feed], rel=0.02)
