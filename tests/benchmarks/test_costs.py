"""The benchmarks of cost and the comparison do the work that they state. Nothing here is timed."""

import subprocess
from importlib.util import find_spec

import numpy as np
import pytest
import typer.main
from typer.testing import CliRunner

from benchmarks.__main__ import app
from benchmarks.city import write_city
from benchmarks.everything import RUNS
from benchmarks.service.fleet import Measured, on_paper
from mainsight_adapters.epanet import EpanetSolver, read_network
from mainsight_core.errors import InputError, MainsightError
from mainsight_core.hydraulics.conditions import nominal_conditions
from tests.benchmarks.printed import benchmark
from tests.models import wntr_model


@pytest.mark.parametrize("nodes", [100, 2000, 7000])
def test_a_generated_city_has_its_size_loops_and_sound_pressures(nodes, tmp_path):
    path = write_city(tmp_path / "city.inp", nodes)
    network = read_network(path)
    assert len(network.nodes.ids) == pytest.approx(nodes, rel=0.05)
    assert len(network.links.ids) > 1.15 * len(network.nodes.ids)
    with EpanetSolver(path, network) as solver:
        peak = solver.solve(nominal_conditions(network, 12 * 3600))
    pressure_m = (peak.head_m - network.nodes.elevation_m)[: network.junction_count]
    assert np.all((pressure_m > 15) & (pressure_m < 80))


def test_a_scans_cost_is_given_in_solves_of_the_same_network():
    [[row]] = benchmark("scale", 100, "--scans", 3)
    assert (row["Nodes"], row["Scans"], row["Failed"]) == ("103", "3", "0")
    assert float(row["In solves"]) > float(row["Without start-up and output"]) > 1


def test_our_sensitivities_agree_with_differences_through_epanet():
    [[row]] = benchmark("sensitivities", "Net3")
    assert 0 < float(row["Apart: zones"].rstrip("%")) < 1
    assert 0 < float(row["Apart: roughness"].rstrip("%")) < 1


def test_the_estimators_are_compared_on_the_same_readings():
    [[ours, balance, *filters]] = benchmark("compare", "Net3", "--scans", 12)
    assert (ours["Estimator"], balance["Estimator"]) == ("Mainsight", "Mass balance")
    assert float(ours["Head error (m)"]) < float(balance["Head error (m)"])
    assert bool(filters) == (find_spec("epyt_control") is not None)


def test_a_fleet_stores_every_sites_scans():
    [measured], [sized] = benchmark("fleet", wntr_model("Net3"), "--sites=2", "--rounds=3")
    assert float(measured["Workers (MB)"]) > 2 * 20
    # Net3 has 97 heads and 119 flows at the least, each of four doubles.
    assert float(measured["Stored for a scan (kB)"]) > (97 + 119) * 32 / 1e3
    assert int(sized["Replicas"]) >= 2


@pytest.mark.parametrize(
    ("round_s", "idle", "replicas"), [(2.0, 0.1, "11"), (21.0, 0.1, "21"), (2.0, 1.0, "41")]
)
def test_a_thousand_sites_are_sized_by_the_scarcest_of_memory_time_and_load(
    round_s, idle, replicas
):
    found = Measured(50, [1.0], [1.0, round_s], 600.0, 5000.0, idle, 100e3)
    sized = on_paper(found, scans_a_day=96)
    assert (sized["To fit in 16 GB"], sized["Replicas"]) == ("106", replicas)  # 10.6 GB to spare
    assert (sized["Stored a day (GB)"], sized["A year (TB)"]) == ("9.6", "3.5")


def test_the_one_command_gives_each_benchmark_options_that_it_has(tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr(subprocess, "call", lambda words: started.append(words[3:]) or 0)
    given = "l-town", "bwsn2", "bristol", "districts", "database", "redis", "broker"
    arguments = [f"--{name}={tmp_path}" for name in given]
    CliRunner().invoke(app, ["all", *arguments], catch_exceptions=False)
    assert len(started) == len(RUNS)
    commands = typer.main.get_command(app).commands
    for name, *words in started:
        commands[name].make_context(name, words)
    assert {words[0] for words in started} == set(commands) - {"all"}


def test_the_one_command_says_what_it_left_out_and_what_failed(monkeypatch):
    monkeypatch.setattr(subprocess, "call", lambda words: 1)
    ran = CliRunner().invoke(app, ["all", "--only=scale"])
    assert "Left out, for want of --bwsn2 and --l-town." in ran.stdout
    assert isinstance(ran.exception, MainsightError)
    assert str(ran.exception) == "failed: scale"
    assert isinstance(CliRunner().invoke(app, ["all", "--only=sale"]).exception, InputError)


def test_a_kind_of_run_that_is_chosen_alone_still_gets_the_site_that_it_needs(monkeypatch):
    started = []
    monkeypatch.setattr(subprocess, "call", lambda words: started.append(words[3:]) or 0)
    CliRunner().invoke(app, ["all", "--only=placement"], catch_exceptions=False)
    assert [words[0] for words in started] == ["twins", "placement"]
    assert started[1][1] == f"{started[0][-1]}/Net3/site.toml"
