"""Kang's two estimators and the offline model: against closed forms, an optimiser and EPANET."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import fsolve, least_squares

from mainsight.tracker import Tracker
from mainsight_core.demand.beliefs import DemandPrior
from mainsight_core.diagnosis.screening import screen
from mainsight_core.errors import InputError
from mainsight_core.estimation.leaks import NO_LEAKS, Leaks
from mainsight_core.estimation.scales import unlearned_scales
from mainsight_core.estimation.setup import pose
from mainsight_core.estimation.unknowns import LEAK_MODES, unknowns_of
from mainsight_core.estimators import fixed_jacobian
from mainsight_core.estimators.choice import estimator_of
from mainsight_core.network.commands import Mode
from mainsight_core.network.operation import with_mode
from mainsight_core.results import Quantity
from tests.village import PUMPED, Rig, holds, model

FORECAST = DemandPrior(np.array([0.02, 0.02]), np.array([[4, 1], [1, 4]]) * 1e-5)
METERS = "pB,pressure,B,m,0.1 pH,pressure,H,m,0.1 q,flow,feed,L/s,0.3 T,level,T,m,0.02"
EXACT_MODEL = "share_sigma = 1e-6\nroughness_sigma = 1e-6\nboundary_sigma_m = 1e-6\n"
NO_TANK = model().replace("[TANKS]\nT 50 3 0.5 6 20 0", "").replace("riser C T 900 150 110", "")
LOGGERS = "pB,pressure,B,m,0.02 pH,pressure,H,m,0.02 pD,pressure,D,m,0.02"


def rig_of(folder, method, sensors=METERS, text=None, more=""):
    return Rig(folder, sensors, text, f'[estimator]\nmethod = "{method}"\n{more}')


@contextmanager
def estimated(rig, readings, leaks=NO_LEAKS):
    """The fit, and EPANET's readings as a function of the zone demands alone."""
    with rig.solver(accuracy=1e-8) as solver:
        given = None, unlearned_scales(), FORECAST, readings, leaks
        problem, _, start = pose(rig.site, unknowns_of(rig.site), solver, *given)

        def residuals(zones):
            point = problem.point(solver, np.append(zones, start[2:]))
            return problem.residuals(point) / np.sqrt(problem.measurements.variance)

        screened = screen(problem, problem.tangent(problem.point(solver, start)))
        yield estimator_of(rig.site)(problem, solver, screened), residuals


@pytest.mark.parametrize(
    ("method", "rounds"), [("kalman", 1), ("kalman", 7), ("fixed_jacobian", 1)]
)
def test_on_a_linear_case_it_is_the_textbook_kalman_update(tmp_path, method, rounds):
    sensors, more = "q,flow,feed,L/s,2 x,flow,X,L/s,1", f"{EXACT_MODEL}kalman_iterations = {rounds}"
    rig = rig_of(tmp_path, method, sensors, NO_TANK, more)
    readings = rig.readings(rig.truth(west=1.4, east=0.8))
    # The feed carries both zones, and X carries 6 of the east's 24 parts.
    h = np.array([[1, 1], [0.25 * (name == "east") for name in rig.site.zones.names]])
    p, r = FORECAST.covariance, np.diag([2e-3, 1e-3]) ** 2
    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + r)
    expected = FORECAST.mean_m3s + gain @ (readings.values - h @ FORECAST.mean_m3s)
    with estimated(rig, readings) as (found, _):
        assert found.point.values[:2] == pytest.approx(expected, rel=1e-4)


def test_more_iterations_come_nearer_to_a_general_optimiser(tmp_path):
    root, gaps = np.linalg.cholesky(FORECAST.covariance), []
    for rounds in (1, 3, 20):
        more = f"{EXACT_MODEL}kalman_iterations = {rounds}"
        rig = rig_of(tmp_path, "kalman", LOGGERS, NO_TANK, more)
        with estimated(rig, rig.readings(rig.truth(1.6, 1.2))) as (found, residuals):
            best = least_squares(
                lambda white: np.append(white, residuals(FORECAST.mean_m3s + root @ white)),
                np.ones(2),
                diff_step=1e-3,
            )
        assert found.iterations == rounds
        gaps.append(abs(found.point.values[:2] - FORECAST.mean_m3s - root @ best.x).max())
    assert gaps[0] > 2 * gaps[1] > 8 * gaps[2]


@pytest.mark.parametrize("factor", [0.5, 1.5])
def test_the_fixed_jacobian_ends_where_kangs_equation_stands_still(tmp_path, factor):
    rig = rig_of(tmp_path, "fixed_jacobian", LOGGERS, NO_TANK, EXACT_MODEL)
    with estimated(rig, rig.readings(rig.truth(factor, 0.9 * factor))) as (found, residuals):
        base, steps = rig.site.mean_demand_m3s, 1e-4 * np.eye(2)
        slopes = np.array([residuals(base - h) - residuals(base + h) for h in steps]) / 2e-4

        def pull(zones):
            return slopes @ residuals(zones) - np.linalg.solve(
                FORECAST.covariance, zones - FORECAST.mean_m3s
            )

        expected = fsolve(pull, factor * base, epsfcn=1e-6, xtol=1e-5)
    assert found.converged
    assert found.point.values[:2] == pytest.approx(expected, abs=2e-4)


def test_the_jacobian_is_worked_out_once_for_each_arrangement_of_links(tmp_path, monkeypatch):
    rig = rig_of(tmp_path, "fixed_jacobian", f"{METERS} on,status,feed", model(feed=PUMPED))
    calls, real = [], fixed_jacobian._at_base
    monkeypatch.setattr(fixed_jacobian, "_at_base", lambda *a: calls.append(a) or real(*a))
    running = rig.truth().conditions.commands
    states = [running, running, with_mode(running, (rig.link["feed"],), Mode.CLOSED), running]
    truths = [rig.truth(west=1 + 0.05 * k, commands=each) for k, each in enumerate(states)]
    estimates = rig.run([rig.readings(truth, k) for k, truth in enumerate(truths)])
    assert len(calls) == 2
    for estimate, truth in zip(estimates, truths, strict=True):
        assert holds(estimate.quantities[Quantity.HEAD], truth.head_m).all()


def test_offline_is_a_plain_epanet_run_whatever_the_meters_read(tmp_path):
    rig = rig_of(tmp_path, "offline")
    level = np.array([4.5])
    truth = rig.truth(west=1.4, east=1.3, tank_level_m=level)
    plain, estimate = rig.truth(tank_level_m=level), rig.estimate(truth)
    head = estimate.quantities[Quantity.HEAD]
    assert head.value == pytest.approx(plain.head_m, abs=1e-3)
    assert estimate.quantities[Quantity.FLOW].value == pytest.approx(plain.flow_m3s, abs=1e-5)
    assert abs(head.value - truth.head_m).max() > 0.5
    assert holds(head, truth.head_m).all()


def test_offline_fills_an_unread_tank_as_epanet_does(tmp_path):
    rig = rig_of(tmp_path, "offline", "q,flow,feed,L/s,0.3")
    busy = [rig.readings(truth, k) for k, truth in enumerate(rig.plant(4, lambda _: 1.3))]
    levels = [estimate.quantities[Quantity.LEVEL].value[0] for estimate in rig.run(busy)]
    assert levels == pytest.approx([t.conditions.tank_level_m[0] for t in rig.plant(4)], abs=1e-3)


def test_offline_forecasts_the_models_own_demands(tmp_path):
    rig = rig_of(tmp_path, "offline")
    for forecast in rig.estimate(rig.truth(west=1.4, east=1.3)).forecasts:
        assert forecast.value == pytest.approx(rig.site.mean_demand_m3s)


def test_offline_leaves_out_a_burst_and_yet_blames_no_meter_for_it(tmp_path):
    rig = rig_of(tmp_path, "offline")
    node, plain = np.array([rig.node["F"]]), rig.truth()
    demand = plain.conditions.demand_m3s.copy()
    demand[node] += 0.01
    leaks = Leaks(node, np.array([0.01]), np.zeros((1, LEAK_MODES)))
    with estimated(rig, rig.readings(rig.truth(demand_m3s=demand)), leaks) as (found, _):
        system = found.system
        best = system.minimum_from(found.point).values
    assert found.point.snapshot.head_m == pytest.approx(plain.head_m, abs=1e-3)
    assert system.used.all()
    assert best[:2].sum() == pytest.approx(rig.site.mean_demand_m3s.sum(), abs=0.003)


@pytest.mark.parametrize("method", ["kalman", "fixed_jacobian", "offline"])
def test_a_restart_changes_nothing(tmp_path, method):
    rig = rig_of(tmp_path, method)
    scans = [rig.readings(truth, k) for k, truth in enumerate(rig.plant(4, lambda k: 1 + k / 10))]
    scans[1] = replace(scans[1], values=scans[1].values * np.nan)
    with Tracker(rig.config) as tracker:
        assert all(tracker.scan(readings).quantities for readings in scans[:3])
        saved, unbroken = tracker.checkpoint(), tracker.scan(scans[3])
    with Tracker(rig_of(tmp_path, method).config, saved) as tracker:
        restarted = tracker.scan(scans[3])
    for quantity, band in unbroken.quantities.items():
        assert (restarted.quantities[quantity].upper == band.upper).all()
    assert (restarted.forecasts[1].upper == unbroken.forecasts[1].upper).all()


def test_one_line_asks_for_the_kalman_filter_unless_the_site_says_otherwise(tmp_path):
    assert rig_of(tmp_path, "kalman").site.demand.filter == "kalman"
    assert rig_of(tmp_path, "tracking").site.demand.filter == "ensemble"
    mixed = rig_of(tmp_path, "kalman", more='[demand]\nfilter = "ensemble"')
    assert mixed.site.demand.filter == "ensemble"


@pytest.mark.parametrize(
    "line",
    [*(f"kalman_iterations = {bad}" for bad in (0, 1.5, 51)), '[demand]\nfilter = "kalmann"'],
)
def test_a_bad_setting_is_refused_by_name(tmp_path, line):
    with pytest.raises(InputError, match=r"line \d: .*(kalman_iterations|filter)"):
        rig_of(tmp_path, "kalman", more=line)
