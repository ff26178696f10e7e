"""Scans of a village whose true state is hidden behind its sensors."""

import numpy as np
import pytest

from mainsight_core.hydraulics.conditions import nominal_conditions
from mainsight_core.network.commands import LinkCommands, Mode
from mainsight_core.network.operation import with_mode
from tests.village import PUMPED, Rig, holds, model

PRV = "[VALVES]\nX F G 100 PRV 30"
CONTROLS = "[CONTROLS]\nLINK feed CLOSED IF NODE T ABOVE 3.2\nLINK feed OPEN IF NODE T BELOW 2.7"
RULES = (
    "[RULES]\nRULE 1\nIF TANK T LEVEL ABOVE 3.2\nTHEN PUMP feed STATUS IS CLOSED\n"
    "RULE 2\nIF TANK T LEVEL BELOW 2.7\nTHEN PUMP feed STATUS IS OPEN\n[TIMES]\nRule Timestep 0:01"
)
LEVEL, BALANCE = "T,level,T,m,0.01", "in,flow,feed,L/s,0.1 up,flow,riser,L/s,0.1"


def width(band):
    return band.upper - band.lower


@pytest.mark.parametrize(
    ("sensor", "quantity", "element"),
    [
        ("pressure,H,m", "pressure", "H"),
        ("head,F,m", "head", "F"),
        ("level,T,m", "level", "T"),
        ("flow,de,L/s", "flow", "de"),
        ("demand,E,L/s", "demand", "E"),
        ("pressure,T,m", "pressure", "T"),
        ("head,R,m", "head", "R"),
    ],
)
def test_an_exact_sensor_of_each_kind_pins_what_it_measures(sensor, quantity, element, tmp_path):
    rig = Rig(tmp_path, f"s,{sensor},0,0")
    truth = rig.truth(1.3, 1.4, tank_level_m=np.array([4.2]), reservoir_head_m=np.array([62.2]))
    readings = rig.readings(truth)
    (estimate,) = rig.run([readings])
    band, at = estimate.quantities[quantity], rig.site.elements(quantity).index(element)
    assert estimate.status == "ok"
    assert band.value[at] == pytest.approx(readings.values[0], rel=2e-4)
    assert width(band)[at] < 1e-3 * readings.values[0] + 1e-5


def test_a_logger_above_its_node_reads_less_than_the_nodes_pressure(tmp_path):
    rig = Rig(tmp_path, "p,pressure,H,m,0,0,,6.5")
    estimate = rig.estimate(rig.truth(), p=48.0)
    assert estimate.quantities["pressure"].value[rig.node["H"]] == pytest.approx(50.5, abs=2e-3)


def test_a_demand_meter_is_believed_where_the_model_has_no_demand(tmp_path):
    rig = Rig(tmp_path, "d,demand,A,L/s,0.05")
    assert rig.estimate(rig.truth(), d=0.004).quantities["demand"].value[0] == pytest.approx(
        0.004, abs=1e-4
    )


def test_one_meter_serves_two_zones_and_the_split_stays_in_doubt(tmp_path):
    rig = Rig(tmp_path, f"{LEVEL} {BALANCE}")
    zones = rig.estimate(rig.truth(1.3, 1.3)).quantities["zone_demand"]
    true = {"west": 0.018 * 1.3, "east": 0.024 * 1.3}
    assert zones.value.sum() == pytest.approx(0.042 * 1.3, rel=0.01)
    assert holds(zones, np.array([true[name] for name in rig.site.zones.names])).all()
    assert (width(zones) > 0.002).all()


def test_the_estimate_conserves_water_at_every_junction_and_in_every_zone(tmp_path):
    rig = Rig(tmp_path, f"{LEVEL} {BALANCE} p,pressure,H,m,0.1")
    found = rig.estimate(rig.truth(0.7, 1.4)).quantities
    arriving = -(found["flow"].value @ rig.network.incidence)[:8]
    assert arriving == pytest.approx(found["demand"].value, abs=1e-7)
    assert rig.site.zones.total(found["demand"].value) == pytest.approx(found["zone_demand"].value)


def test_demand_stays_at_zero_when_the_meters_ask_for_less(tmp_path):
    rig = Rig(tmp_path, f"{LEVEL} {BALANCE}", toml="[estimator]\nlearn_errors = false")
    truth = rig.truth(0, 0)
    less = truth.flow_m3s[rig.link["feed"]] - 2e-4
    for estimate in rig.run(
        [rig.readings(truth, scan, **{"in": less}, T=np.nan) for scan in range(4)]
    ):
        assert estimate.status != "failed"
        for quantity in ("demand", "zone_demand"):
            assert estimate.quantities[quantity].lower.min() >= 0
    assert estimate.quantities["zone_demand"].value.sum() < 2e-4


def test_a_closed_link_carries_nothing_and_what_it_cuts_off_has_no_values(tmp_path):
    rig = Rig(tmp_path, f"{LEVEL} s,status,X", toml='[links]\nclosed = ["X", "be"]')
    estimate = rig.estimate(rig.truth(), s=1)
    flow, cut_off = estimate.quantities["flow"], [rig.node["G"], rig.node["H"]]
    assert (flow.value[rig.link["be"]], width(flow)[rig.link["be"]]) == (0, 0)
    for quantity in ("head", "pressure", "demand"):
        band = estimate.quantities[quantity]
        for column in (band.value, band.lower, band.upper, band.em_limit):
            assert np.flatnonzero(np.isnan(column)).tolist() == cut_off
    assert "lists its link as closed" in estimate.sensors[1].reason


def test_an_unknown_loss_is_found_anew_in_each_scan(tmp_path):
    text = model(x="[VALVES]\nX F G 100 TCV 0")
    rig = Rig(
        tmp_path,
        f"{LEVEL} f,pressure,F,m,0.1 g,pressure,G,m,0.1",
        text,
        '[links]\nunknown_loss = ["X"]',
    )
    truths = [rig.truth(extra_loss_m=np.array([loss])) for loss in (25.0, 12.0, 30.0)]
    scans = [rig.readings(truth, scan, T=np.nan) for scan, truth in enumerate(truths)]
    for truth, estimate in zip(truths, rig.run(scans), strict=True):
        found = estimate.quantities["head"].value[rig.node["H"]]
        assert found == pytest.approx(truth.head_m[rig.node["H"]], abs=0.3)


def test_reported_settings_replace_the_models(tmp_path):
    rig = Rig(tmp_path, f"{LEVEL} n,setting,feed v,setting,X,m,0.5", model(feed=PUMPED, x=PRV))
    setting = rig.network.initial_commands.setting.copy()
    setting[[rig.link["feed"], rig.link["X"]]] = 1.15, 22
    truth = rig.truth(commands=LinkCommands(rig.network.initial_commands.mode, setting))
    found = rig.estimate(truth).quantities
    assert found["flow"].value == pytest.approx(truth.flow_m3s, abs=5e-4)
    assert width(found["pressure"])[rig.node["G"]] == pytest.approx(
        2 * 1.96 * np.hypot(0.5, 0.1), rel=0.02
    )


def test_a_valve_that_reports_open_goes_on_regulating_after_it_was_shut(tmp_path):
    rig = Rig(tmp_path, f"{LEVEL} s,status,X", model(x=PRV))
    scans = [rig.readings(rig.truth(), scan, s=s, T=np.nan) for scan, s in enumerate((1, 0, 1))]
    pressures = [
        estimate.quantities["pressure"].value[rig.node["G"]] for estimate in rig.run(scans)
    ]
    assert pressures == pytest.approx([30, np.nan, 30], abs=1e-3, nan_ok=True)


@pytest.mark.parametrize("more", [CONTROLS, RULES])
def test_telemetry_beats_the_controls_until_it_has_been_silent_for_an_hour(more, tmp_path):
    rig = Rig(tmp_path, f"{LEVEL} s,status,feed", model(feed=PUMPED, more=more))
    off = with_mode(nominal_conditions(rig.network, 0).commands, (rig.link["feed"],), Mode.CLOSED)
    scans = [
        rig.readings(
            rig.truth(commands=off), scan, T=2.5 - 0.12 * scan, s=0 if scan < 2 else np.nan
        )
        for scan in range(7)
    ]
    running = [e.quantities["flow"].value[rig.link["feed"]] > 0 for e in rig.run(scans)]
    assert running == [False] * 6 + [True]


@pytest.mark.parametrize("more", [CONTROLS, RULES])
def test_controls_and_rules_run_a_pump_that_nobody_reports(more, tmp_path):
    rig = Rig(tmp_path, LEVEL, model(feed=PUMPED, more=more))
    truths, feed = list(rig.plant(96)), rig.link["feed"]
    estimates = rig.run([rig.readings(truth, scan) for scan, truth in enumerate(truths)])
    true = np.array([truth.flow_m3s[feed] > 0 for truth in truths])
    found = np.array([estimate.quantities["flow"].value[feed] > 0 for estimate in estimates])
    assert np.count_nonzero(np.diff(true)) >= 3
    assert np.count_nonzero(found != true) <= 1


def test_a_timed_control_from_before_the_first_scan_has_acted(tmp_path):
    rig = Rig(tmp_path, LEVEL, model(x=PRV, more="[CONTROLS]\nLINK X 18 AT CLOCKTIME 3 AM"))
    (estimate,) = rig.run([rig.readings(rig.truth(), scan=40)])
    assert estimate.quantities["pressure"].value[rig.node["G"]] == pytest.approx(18, abs=1e-3)


@pytest.mark.parametrize("curve", ["", "bowl"])
def test_an_unread_tank_is_carried_by_its_flows_with_growing_doubt(curve, tmp_path):
    text = model(more="[CURVES]\nbowl 0 0\nbowl 3.3 500\nbowl 6 2000")
    rig = Rig(tmp_path, LEVEL, text.replace("6 20 0", f"6 20 0 {curve}"))
    truths = list(rig.plant(40))
    scans = [
        rig.readings(t, scan, **({"T": np.nan} if scan > 3 else {}))
        for scan, t in enumerate(truths)
    ]
    levels = [estimate.quantities["level"] for estimate in rig.run(scans)]
    true = np.array([truth.conditions.tank_level_m[0] for truth in truths])
    assert true[-1] - true[3] > 0.5
    assert [band.value[0] for band in levels] == pytest.approx(true, abs=0.05)
    assert (np.diff([width(band)[0] for band in levels[3:]]) > 0).all()


def test_check_sensors_and_chlorine_change_nothing(tmp_path):
    rig = Rig(tmp_path, f"{LEVEL} p,pressure,H,m,0.1,0,no c,chlorine,H,mg/L,0.05")
    truth = rig.truth()
    told, untold = rig.estimate(truth, p=45, c=0.4), rig.estimate(truth, p=np.nan)
    assert (told.quantities["head"].value == untold.quantities["head"].value).all()
    assert [fit.verdict for fit in told.sensors] == ["used", "unused", "unused"]
    assert told.sensors[1].estimated == pytest.approx(truth.head_m[rig.node["H"]] - 4, abs=0.05)
