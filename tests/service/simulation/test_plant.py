from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import islice, pairwise

import numpy as np
import pytest

from mainsight.simulation.departures import PlantErrors, demand_factors, true_roughness
from mainsight.simulation.period import start_time
from mainsight.simulation.plant import run_plant
from mainsight.simulation.town import write_town
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site
from mainsight_core.hydraulics.conditions import nominal_conditions
from tests.models import wntr_model
from tests.plain_run import plain_run
from tests.service.simulation.small_site import MODEL, small_site

EXACT = PlantErrors(0, 0, 0, 0, 0)


def scans_of(path, count, errors=EXACT, seed=1, start=None):
    config = load_site(path)
    start = start or start_time(config.site.timeline)
    with EpanetSolver(config.model_path, config.site.network) as solver:
        return list(islice(run_plant(config.site, solver, start, errors, seed), count))


def values(scans, tag):
    return np.array([r.value for scan in scans for r in scan.readings if r.tag == tag])


@pytest.mark.parametrize("name", ["small", "Net1", "Net3", "town"])
def test_without_errors_it_is_an_epanet_extended_period_run(name, tmp_path):
    if name == "town":
        path = write_town(tmp_path)
    elif name == "small":  # rules, a speed pattern, and patterns that step between scans
        path = small_site(tmp_path)
    else:
        path = small_site(tmp_path, wntr_model(name).read_text(), sensors="p,pressure,10,m,0.1")
    expected = plain_run(tmp_path / "network.inp", tmp_path, 192)
    scans = scans_of(path, 192)
    assert np.array([s.truth.head_m for s in scans]) == pytest.approx(expected.head, abs=0.01)
    assert np.array([s.truth.flow_m3s for s in scans]) == pytest.approx(expected.flow, abs=1e-4)


def test_each_reading_is_in_its_sensors_own_unit_scale_and_offset(tmp_path):
    scans = scans_of(small_site(tmp_path), 96)
    run = plain_run(tmp_path / "network.inp", tmp_path, 96)
    head, flow = run.head[:, run.nodes.index("C")], run.flow[:, run.links.index("PUMP")]
    level = run.pressure[:, run.nodes.index("T")]
    assert values(scans, "psi") == pytest.approx((head - 12) * 1.42233, rel=1e-3)
    assert values(scans, "milliamps") == pytest.approx(4 + level / 0.5, abs=0.01)
    assert values(scans, "pumped") == pytest.approx(flow * 3600, abs=0.1)
    assert values(scans, "stopped").tolist() == (flow < 1e-6).tolist()
    assert 0 < values(scans, "stopped").mean() < 1
    assert values(scans, "chlorine").size == 0


def test_noise_has_the_size_that_each_sensor_states(tmp_path):
    path = small_site(tmp_path)
    exact, noisy = scans_of(path, 600), scans_of(path, 600, replace(EXACT, sensor_noise=1))
    assert np.std(values(noisy, "psi") - values(exact, "psi")) == pytest.approx(0.3, rel=0.1)
    pumped = values(exact, "pumped")
    scaled = (values(noisy, "pumped") - pumped) / np.hypot(0.5, 0.02 * pumped)
    assert np.std(scaled) == pytest.approx(1, rel=0.1)
    assert values(noisy, "stopped").tolist() == values(exact, "stopped").tolist()


@pytest.mark.parametrize("link", ["PUMP", "SPARE", "BYPASS"])
def test_no_rule_pattern_or_timer_opens_a_link_that_is_closed_in_the_street(link, tmp_path):
    def most_flow(settings):
        path = small_site(tmp_path, settings=settings)
        k = load_site(path).site.network.links.index[link]
        return max(abs(scan.truth.flow_m3s[k]) for scan in scans_of(path, 96))

    assert most_flow("") > 1e-4
    assert most_flow(f'[links]\nclosed = ["{link}"]') == 0


def test_a_logger_that_is_cut_off_sends_nothing(tmp_path):
    scans = scans_of(small_site(tmp_path, settings='[links]\nclosed = ["BC", "BYPASS"]'), 2)
    assert (values(scans, "psi").size, values(scans, "pumped").size) == (0, 2)


@pytest.mark.parametrize("day", ["2026-03-28", "2026-10-24"])
def test_it_keeps_step_in_utc_and_habits_by_the_wall_clock_over_a_clock_change(day, tmp_path):
    path = small_site(tmp_path, zone="Europe/London")
    start = datetime.fromisoformat(day).replace(hour=12, tzinfo=UTC)
    scans = scans_of(path, 96, start=start)
    assert {b.time - a.time for a, b in pairwise(scans)} == {timedelta(minutes=15)}
    timeline = load_site(path).site.timeline
    for scan in scans:  # the bypass is open from 6 until 22 by the wall clock
        is_open = scan.truth.link_state[3] != 0
        assert is_open == (6 <= timeline.wall_clock(scan.time).hour < 22), scan.time


def test_the_seed_decides_the_plant(tmp_path):
    path = small_site(tmp_path)
    first, again, other = (values(scans_of(path, 8, PlantErrors(), s), "psi") for s in (1, 1, 2))
    assert first.tolist() == again.tolist()
    assert (first != other).all()


def test_each_demand_error_has_its_stated_size_and_memory(tmp_path):
    site = load_site(write_town(tmp_path)).site

    def logs(count, **size):
        factors = demand_factors(site, replace(EXACT, **size), np.random.default_rng(3))
        return np.log(list(islice(factors, count)))

    share, noise, drift = logs(2, share=0.3), logs(50, node_noise=0.1), logs(20_000, zone_drift=0.2)
    assert (share[0] == share[1]).all()
    assert share.std() == pytest.approx(0.3, rel=0.1)
    assert noise.std(axis=0).mean() == pytest.approx(0.1, rel=0.05)
    assert len(np.unique(drift[0])) == len(site.zones.names)
    assert drift.std() == pytest.approx(0.2, rel=0.08)
    assert np.exp(drift).mean() == pytest.approx(1, abs=0.02)
    six_hours_on = np.corrcoef(drift[:-24].ravel(), drift[24:].ravel())[0, 1]
    assert six_hours_on == pytest.approx(1 / np.e, abs=0.06)


@pytest.mark.parametrize(("formula", "roughness"), [("H-W", 110), ("D-W", 1.0), ("C-M", 0.012)])
def test_the_roughness_error_is_one_of_capacity_under_every_formula(formula, roughness, tmp_path):
    pipes = "\n".join(f"P{k} R LOW 100 200 {roughness}" for k in range(400))
    model = (
        f"[JUNCTIONS]\nJ 0 1\n[RESERVOIRS]\nR 20\nLOW 10\n[PIPES]\n{pipes}\n"
        f"END R J 10 200 {roughness}\n[OPTIONS]\nUnits LPS\nHeadloss {formula}\n"
    )
    config = load_site(small_site(tmp_path, model, sensors="p,pressure,J,m,0.1"))
    network = config.site.network
    modelled = nominal_conditions(network, 0)
    rough = replace(modelled, roughness=true_roughness(network, 0.1, np.random.default_rng(1)))
    with EpanetSolver(config.model_path, network) as solver:
        ratio = solver.solve(rough).flow_m3s[:400] / solver.solve(modelled).flow_m3s[:400]
    assert np.log(ratio).std() == pytest.approx(0.1, rel=0.12)


def test_an_inflow_stays_as_modelled(tmp_path):
    path = small_site(tmp_path, MODEL.replace("A 5 0", "A 5 -2"))
    demands = [scan.truth.conditions.demand_m3s[0] for scan in scans_of(path, 3, PlantErrors())]
    assert demands == pytest.approx([-0.002] * 3, rel=1e-4)
