"""The estimator's algebra against textbook forms, a general optimiser and finite differences."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from mainsight_core.demand.beliefs import DemandPrior
from mainsight_core.diagnosis.screening import screen
from mainsight_core.estimation.evidence import demand_evidence
from mainsight_core.estimation.gauss_newton import fit
from mainsight_core.estimation.scales import unlearned_scales
from mainsight_core.estimation.setup import pose
from mainsight_core.estimation.unknowns import unknowns_of
from mainsight_core.limits.interval import model_draws, spread_of
from tests.village import PUMPED, T0, Rig, model

SENSORS = "pB,pressure,B,m,0.1 hF,head,F,m,0.1 pH,pressure,H,m,0.1 T,level,T,m,0.02"
SENSORS += " q,flow,feed,L/s,0.3 dE,demand,E,L/s,0.1"
FORECAST = DemandPrior(np.array([0.02, 0.02]), np.array([[4, 1], [1, 4]]) * 1e-5)


@pytest.fixture
def posed(tmp_path, request):
    """A problem with every kind of unknown in it."""
    text = model(feed=PUMPED, x="[VALVES]\nX F G 100 PRV 30", more="[EMITTERS]\nE 0.2")
    losses = getattr(request, "param", ["de"])
    toml = f"[links]\nunknown_loss = {losses}\n[limits]\ndraws = 6000"
    rig = Rig(tmp_path, SENSORS, text.replace("A 10 0", "A 10 -3"), toml)
    readings = rig.readings(rig.truth(west=1.3, east=0.8, extra_loss_m=np.ones(len(losses))))
    with rig.solver(accuracy=1e-8) as solver:
        site = rig.site
        yield (
            solver,
            *pose(site, unknowns_of(site), solver, None, unlearned_scales(), FORECAST, readings),
        )


def fitted(solver, problem, start):
    return fit(problem, solver, screen(problem, problem.tangent(problem.point(solver, start))))


def differences(problem, solver, values):
    """(state, unknowns), by five-point differences through EPANET."""
    steps = np.diag(np.where(np.arange(len(values)) < 2, 1e-3, 0.08))  # zones are in m3/s
    up, down, far_up, far_down = (
        np.array([problem.point(solver, values + k * step).state for step in steps]).T
        for k in (1, -1, 2, -2)
    )
    return (8 * (up - down) - (far_up - far_down)) / (12 * np.diag(steps))


@pytest.mark.parametrize("posed", [[], ["de"]], indirect=True)
def test_the_jacobian_matches_finite_differences_for_every_unknown(posed):
    solver, problem, _, start = posed
    values = start + 0.2 * problem.prior.sigma.clip(max=1) * np.random.default_rng(1).normal(
        size=len(start)
    )
    numeric = differences(problem, solver, values)[problem.measurements.place]
    analytic = problem.tangent(problem.point(solver, values)).jacobian.T
    # The valves that make an unknown loss leave EPANET's heads noisy by tenths of a millimetre,
    # which would drown the faintest of the other derivatives. Those are checked without one.
    loss = problem.prior.unknowns.loss
    columns = loss if loss.stop > loss.start else slice(None)
    scale = np.where(np.arange(len(values)) < 2, 0.03, 1) / problem.measurements.sigma[:, None]
    expected = pytest.approx(
        (numeric * scale)[:, columns], rel=5e-3, abs=2e-3 if columns != loss else 0.02
    )
    assert (analytic * scale)[:, columns] == expected


def test_the_fit_is_the_minimum_that_a_general_optimiser_finds(posed):
    solver, problem, _, start = posed
    root = np.linalg.cholesky(problem.prior.times(np.eye(len(start))))

    def residuals(white):
        point = problem.point(solver, problem.prior.mean + root @ white)
        return np.concatenate(
            [white, problem.residuals(point) / np.sqrt(problem.measurements.variance)]
        )

    def jacobian(white):
        return (
            np.array(
                [residuals(white + h) - residuals(white - h) for h in 1e-3 * np.eye(len(white))]
            ).T
            / 2e-3
        )

    best = least_squares(residuals, np.zeros(len(start)), jacobian, ftol=1e-6)
    found = fitted(solver, problem, start)
    white = np.linalg.solve(root, found.point.values - problem.prior.mean)
    assert found.converged
    assert np.sum(residuals(white) ** 2) == pytest.approx(2 * best.cost, abs=0.05)
    assert white == pytest.approx(best.x, abs=0.1)


def test_the_interval_is_the_textbook_posterior(posed):
    solver, problem, boundary, start = posed
    found = fitted(solver, problem, start)
    state = differences(problem, solver, found.system.tangent.point.values)
    h = state[problem.measurements.place] / np.sqrt(problem.measurements.variance)[:, None]
    posterior = np.linalg.inv(np.linalg.inv(problem.prior.times(np.eye(len(start)))) + h.T @ h)
    draws = model_draws(problem.parameters.site, problem.prior.unknowns)
    spread = spread_of(found.system, boundary.levels, draws, T0)
    expected = 1.96 * np.sqrt(np.diag(state @ posterior @ state.T))
    assert spread.state == pytest.approx(expected, rel=0.05, abs=1e-6)
    assert spread.zone_m3s == pytest.approx(1.96 * np.sqrt(np.diag(posterior)[:2]), rel=0.05)


def test_the_filters_evidence_leads_from_the_forecast_to_the_same_demands(posed):
    solver, problem, _, start = posed
    found = fitted(solver, problem, start)
    evidence, information = demand_evidence(found), np.linalg.inv(FORECAST.covariance)
    demands = np.linalg.solve(
        information + evidence.sensitivity.T @ evidence.sensitivity,
        information @ FORECAST.mean_m3s + evidence.sensitivity.T @ evidence.observed,
    )
    assert demands == pytest.approx(found.point.values[:2], rel=5e-3)
    assert abs(demands - FORECAST.mean_m3s).max() > 1e-3
