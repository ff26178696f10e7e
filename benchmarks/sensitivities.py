"""Our sensitivities against the papers' way: one more EPANET solve for each unknown."""

import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Annotated

import numpy as np
import typer
from threadpoolctl import threadpool_limits

from benchmarks.equipment import MODEL_HELP
from benchmarks.methods import twin_of
from benchmarks.process import scratch
from benchmarks.report import Row, publish
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site
from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.demand.filter import prior_of, step_forward
from mainsight_core.estimation.problem import Point, Problem
from mainsight_core.estimation.scales import unlearned_scales
from mainsight_core.estimation.setup import pose
from mainsight_core.hydraulics.port import Solver
from mainsight_core.scan import Scanner

_STEP = 0.02  # of each unknown's prior sigma
_SAMPLED, _REPEATS = 30, 5
_TIGHT = 1e-8


def sensitivities(
    models: Annotated[list[str] | None, typer.Argument(help=MODEL_HELP)] = None,
) -> None:
    """Time the derivatives of a twin's readings both ways, and say how far apart they are."""
    rows = []
    for model in models or ["Net3", "ky4", "Net6"]:
        with scratch() as folder, threadpool_limits(1):
            rows.append({"Model": Path(model).stem} | _row(model, folder))
    publish(("Sensitivities of every reading", rows))


def _row(model: str, folder: Path) -> Row:
    twin = twin_of(model, folder, 1, seed=1)
    config, readings = load_site(twin.path), twin.readings[0]
    site, model_path = config.site, config.model_path
    with EpanetSolver(model_path, site.network) as solver:
        scanner = Scanner(site, solver)
        u, forecast = scanner.unknowns, step_forward(scanner.demand_model, None, readings.time)
        problem, _, start = pose(
            site, u, solver, None, unlearned_scales(), prior_of(forecast), readings
        )
        point, zones = problem.point(solver, start), np.arange(u.zone.stop)
        jacobian = problem.tangent(point).jacobian
        # The pipes that the sensors feel most, since the others' slopes are lost in rounding.
        felt = abs(jacobian[u.roughness] / problem.measurements.sigma).max(axis=1)
        pipes = u.roughness.start + np.argsort(-felt)[:_SAMPLED]
        ours_s = _seconds(lambda: problem.tangent(point))
        zones_s = _seconds(lambda: _differences(problem, solver, point, zones))
        each_s = _seconds(lambda: _differences(problem, solver, point, pipes)) / len(pipes)
    with EpanetSolver(model_path, site.network, accuracy=_TIGHT) as solver:
        point = problem.point(solver, start)
        jacobian, sigma = problem.tangent(point).jacobian, problem.measurements.sigma
        apart = [
            np.linalg.norm((_differences(problem, solver, point, some) - jacobian[some]) / sigma)
            / np.linalg.norm(jacobian[some] / sigma)
            for some in (zones, pipes)
        ]
    unknowns = u.leak.start
    return {
        "Nodes": f"{len(site.network.nodes.ids):,}",
        "Readings": str(len(sigma)),
        "Unknowns": f"{unknowns:,}",
        "Ours, by all (ms)": f"{1e3 * ours_s:,.1f}",
        "Differences, by the zones alone (ms)": f"{1e3 * zones_s:,.1f}",
        "By all, extrapolated (ms)": f"{1e3 * each_s * unknowns:,.0f}",
        "Apart: zones": f"{apart[0]:.2%}",
        "Apart: roughness": f"{apart[1]:.2%}",
    }


def _differences(problem: Problem, solver: Solver, point: Point, unknowns: IntArray) -> FloatArray:
    """(unknowns, readings), forwards."""
    prior, rows = problem.prior, []
    sigma = np.concatenate([prior.zone_sigma, prior.sigma[len(prior.zone_sigma) :]])
    for unknown in unknowns.tolist():
        values = point.values.copy()
        values[unknown] += _STEP * sigma[unknown]
        change = problem.residuals(point) - problem.residuals(problem.point(solver, values))
        rows.append(np.nan_to_num(change) / (_STEP * sigma[unknown]))
    return np.array(rows)


def _seconds(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(_REPEATS):
        began = time.process_time()
        work()
        seconds.append(time.process_time() - began)
    return median(seconds)
