from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from benchmarks.equipment import Counts, equip
from benchmarks.forecasts import zone_inflows
from benchmarks.twins import mass_balance, scaled_errors
from mainsight.simulation.period import start_time
from mainsight.simulation.plant import run_plant
from mainsight.simulation.recorder import record
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site
from mainsight_core.errors import InputError
from tests.benchmarks.printed import benchmark
from tests.models import wntr_model
from tests.service.simulation.small_site import small_site

TWO_DISTRICTS = """\
[JUNCTIONS]
A 0 10 DAY
B 0 4 DAY
[RESERVOIRS]
R 50
[PIPES]
RA R A 100 300 120
BA B A 100 300 120
[PATTERNS]
DAY 0.5 1.2 1.4 0.9
[TIMES]
Pattern Timestep 6:00
[OPTIONS]
Units LPS
"""


def districts(folder, sensors="in,flow,RA,L/s,0.05\nback,flow,BA,L/s,0.05"):
    (folder / "zones.csv").write_text("node,zone\nA,a\nB,b\n")
    settings = 'zones = "zones.csv"\nscan_minutes = 360'
    return load_site(small_site(folder, TWO_DISTRICTS, sensors, settings))


def test_the_town_beats_a_mass_balance_and_its_withheld_loggers_agree(tmp_path):
    """The morning is scored: at night there is little head loss for a model to get wrong."""
    town = tmp_path / "kept" / "town"
    tables = benchmark("twins", "town", "--scans", 40, "--keep", town.parent)
    [heads], [flows], [cost], [alarms] = tables
    assert (alarms["Burst"], alarms["Link state"]) == ("0", "0")
    assert 0 < float(heads["Ratio"]) < 1
    assert 0 < float(flows["Ratio"]) < 1
    assert (heads["Missing"], cost["Scans"], cost["Failed"]) == ("0.0%", "40", "0")

    # The main tank's level starts at 4 m over a floor at 79 m. This table says 10 m more.
    (town / "heads.csv").write_text("time,Main-Tank\n2026-01-05 00:00,93\n")
    [loggers, table], _ = benchmark("site", town, "--withheld", town / "heads.csv")
    assert (loggers["Sensors"], loggers["Readings"]) == ("6", "120")
    assert 0.03 < float(loggers["Mean error"]) < 0.5  # their own noise is 0.1 m
    assert float(table["Mean error"]) == pytest.approx(10, abs=0.1)
    assert table["Coverage"] == "0.0%"


@pytest.mark.parametrize(("error", "exact"), [("zone_drift", True), ("roughness", False)])
def test_a_mass_balance_knows_the_total_demand_but_not_the_roughness(error, exact, tmp_path):
    config = load_site(equip("Net3", tmp_path, Counts(zones=1), seed=1))
    site, errors = config.site, replace(scaled_errors(0), **{error: 0.2})
    with EpanetSolver(config.model_path, site.network) as solver:
        scans = list(islice(run_plant(site, solver, start_time(site.timeline), errors, 1), 30))
        worst = max(abs(mass_balance(site, solver, s).head_m - s.truth.head_m).max() for s in scans)
    assert worst < 1e-3 if exact else worst > 0.1


def test_a_zones_inflow_is_the_net_flow_over_its_boundary(tmp_path):
    assert zone_inflows(districts(tmp_path), np.array([[14.0, -4]])).tolist() == [[10, 4]]
    with pytest.raises(InputError, match="zone b has no meter on BA"):
        zone_inflows(districts(tmp_path, "in,flow,RA,L/s,0.05"), np.array([[14.0]]))


def test_forecasts_are_held_against_the_time_that_they_are_due(tmp_path):
    """Demand follows its pattern to within the meters' noise; a scan's slip would cost 3 L/s."""
    config = districts(tmp_path)
    site = config.site
    with EpanetSolver(config.model_path, site.network) as solver:
        plant = run_plant(site, solver, start_time(site.timeline), scaled_errors(0), 1)
        record(config, islice(plant, 4 * 17), tmp_path / "telemetry.csv")
    rows, _ = benchmark("forecast", tmp_path, "--warm-up-days", 14)
    assert [(row["Minutes ahead"], row["Missing"]) for row in rows] == [
        ("360", "0.0%"),
        ("1,440", "0.0%"),
    ]
    assert max(float(row["Mean error"]) for row in rows) < 0.5


def test_a_silent_logger_is_named_and_comes_back_in_a_tiny_detection_run():
    sizes = ["--seeds=1", "--repeats=1", "--warm-up=8", "--spread=2", "--lasting=10", "--flows=0"]
    events = ["--fault=silent", "--burst=0.2", "--busy=1.2"]
    faults, [burst], [busy] = benchmark("detection", wntr_model("Net1"), *sizes, *events)
    assert [(row["Event"], row["Named"], row["Back"]) for row in faults] == [
        ("silent, flow", "1 of 1", "1 of 1"),
        ("silent, pressure", "1 of 1", "1 of 1"),
    ]
    assert (burst["Event"], busy["Trials"]) == ("20%, 13.9 L/s", "1")  # Net1 draws 1,100 gpm


def test_memory_is_measured_at_both_lengths():
    [rows] = benchmark("memory", "Net3", "--short", 2, "--long", 5)
    assert [row["Scans"] for row in rows] == ["2", "5"]


def test_every_part_of_the_services_benchmark_does_the_work_that_it_states():
    models = [f"--{part}model={wntr_model('Net1')}" for part in ("", "series-", "memory-")]
    sizes = ["--readings=1500", "--clients=3", "--requests=5", "--days=1", "--scans=20"]
    (intake,), (live,), (latest,), (series,), memory = benchmark("service", *models, *sizes)
    assert (intake["Readings"], live["Messages"], latest["Requests"]) == ("1,500", "60", "5")
    assert series["Scans"] == "96"
    assert [int(row["Scans"]) for row in memory] == list(range(2, 21, 2))
    assert all(float(row["Worker (MB)"]) > 20 and row["Failed"] == "0" for row in memory)
