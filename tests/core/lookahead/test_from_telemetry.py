"""What the last scan's readings mean for the look ahead."""

import re

import pytest

from mainsight.tracker import Tracker
from mainsight_adapters.files.site import load_site
from mainsight_core.lookahead import plan
from mainsight_core.lookahead.prospect import Foreseen
from mainsight_core.results import Quantity
from mainsight_core.telemetry.gather import gather
from mainsight_core.telemetry.readings import Reading
from tests.serving import AT_REST, T0, write_site


def after_one_scan(path, values):
    config = load_site(path)
    with Tracker(config) as tracker:
        readings = [Reading(tag, T0, value) for tag, value in values.items()]
        estimate = tracker.scan(gather(config.site, T0, readings))
        prospect = tracker.look_ahead(hours=0.25)
    pump = config.site.network.links.index["9"]
    flow = prospect.courses[Foreseen.FLOW]
    band = flow.value[0, pump], flow.upper[0, pump] - flow.lower[0, pump]
    return prospect, band, estimate.quantities[Quantity.FLOW].value[pump]


def test_a_meter_narrows_the_interval_only_while_it_reports(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "_EFFORT", ((1000, 900, 80),))  # eight pairs give a rough width
    path = write_site(tmp_path)
    _, (_, metered), _ = after_one_scan(path, AT_REST)
    _, (_, silent), _ = after_one_scan(path, {"TANK": 120.0, "RUNNING": 1})
    assert metered < silent / 1.5


def test_a_weak_pump_stays_weak_under_a_control_that_keeps_starting_it(tmp_path):
    path, model = write_site(tmp_path), tmp_path / "network.inp"
    model.write_text(model.read_text().replace("BELOW 110", "BELOW 130"))
    _, (ahead, _), now = after_one_scan(path, {"TANK": 120.0, "RUNNING": 1, "PUMPED": 1780.0})
    assert now < 0.114  # the model's is 0.1177 m3/s
    assert ahead == pytest.approx(now, rel=0.005)


def test_a_pump_that_no_control_runs_stays_as_reported_and_is_named(tmp_path):
    path, model = write_site(tmp_path), tmp_path / "network.inp"
    model.write_text(re.sub(r" LINK 9 .*", "", model.read_text()))
    prospect, band, _ = after_one_scan(path, {"TANK": 105.0, "RUNNING": 0})
    assert band == (0, 0)
    assert "no control in the model runs 9" in prospect.reasons[0]


def test_a_pump_that_is_off_against_its_controls_is_named(tmp_path):
    prospect, (flow, _), _ = after_one_scan(write_site(tmp_path), {"TANK": 105.0, "RUNNING": 0})
    assert flow > 0.1
    assert "controls switch 9 at once, against telemetry" in prospect.reasons[0]
