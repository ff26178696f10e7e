"""What fills a scan's `em_limit`: how far its measurements' errors can move the estimate."""

from collections.abc import Iterable, Iterator

import numpy as np

from mainsight_core.arrays import blocks
from mainsight_core.estimation.gauss_newton import Fit
from mainsight_core.hydraulics.port import Solver
from mainsight_core.limits.bands import Reach
from mainsight_core.limits.error_maximization import Push, error_limits, pushed_estimate
from mainsight_core.limits.tuning import SIGNS


def bound_of(fit: Fit, solver: Solver) -> tuple[Reach, bool]:
    """Half-widths by the site's method, and whether every estimate behind them converged."""
    tuning = fit.system.problem.parameters.site.limits
    match tuning.bound:
        case "em":
            pushes = (error_limits(fit, sign) for sign in SIGNS[tuning.em_direction])
            return _moved(fit, solver, pushes, np.maximum)
        case "esm":
            columns = (zip(p.prior.T, p.readings.T, strict=True) for p in _singly(fit))
            return _moved(fit, solver, (Push(*one) for some in columns for one in some), np.add)
        case "sensitivity":
            return _worst_case(fit), True
        case "neural":
            from mainsight_core.estimators.neural.limits import neural_limits

            return Reach(*neural_limits(fit)), True


def _moved(
    fit: Fit, solver: Solver, pushes: Iterable[Push], combine: np.ufunc
) -> tuple[Reach, bool]:
    state, zones, settled = 0 * fit.point.state, 0 * Reach.between(fit, fit.point).zone_m3s, True
    for push in pushes:
        pushed, converged = pushed_estimate(fit, solver, push)
        moved = Reach.between(fit, pushed)
        state, zones = combine(state, moved.state), combine(zones, moved.zone_m3s)
        settled &= converged
    return Reach(state, zones), settled


def _worst_case(fit: Fit) -> Reach:
    """Each measurement's effect on the linearised estimator, added up in size."""
    system, tangent = fit.system, fit.system.tangent
    zone = system.problem.prior.unknowns.zone
    state, zones = 0 * fit.point.state, 0 * fit.point.values[zone]
    for push in _singly(fit):
        steps = push.prior + system.correction(push.readings - tangent.jacobian.T @ push.prior)
        state += abs(tangent.respond(steps)).sum(axis=1)
        zones += abs(steps[zone]).sum(axis=1)
    return Reach(state, zones)


def _singly(fit: Fit) -> Iterator[Push]:
    """Blocks of columns, each column with one measurement alone at its limit."""
    limits = error_limits(fit)
    sizes = np.concatenate([limits.prior, np.where(fit.system.used, limits.readings, 0.0)])
    entries = np.flatnonzero(sizes)
    for block in blocks(len(entries), len(sizes)):
        columns = np.zeros((len(sizes), len(entries[block])))
        columns[entries[block], np.arange(columns.shape[1])] = sizes[entries[block]]
        yield Push(*np.split(columns, [len(limits.prior)]))
