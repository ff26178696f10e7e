"""The paper's confidence limits: the network's answers to each error alone, added up in size."""

from dataclasses import replace

import numpy as np

from mainsight_core.arrays import FloatArray, blocks
from mainsight_core.covariances import SIGMAS_95
from mainsight_core.estimation.gauss_newton import Fit
from mainsight_core.estimators.neural.equations import NodalHeads
from mainsight_core.estimators.neural.recurrent import responses
from mainsight_core.estimators.papers_problem import papers_problem


def neural_limits(fit: Fit) -> tuple[FloatArray, FloatArray]:
    """Half-widths of the state vector (NaN where cut off), and of the zones' demands.

    Every meter, demand and fixed head is off by its own 95% limit, each in the worst direction.
    The network runs as least squares, since only then do the errors' effects add.
    """
    site, snapshot = fit.system.problem.parameters.site, fit.point.snapshot
    problem = replace(papers_problem(fit.screened), conditions=snapshot.conditions, start=snapshot)
    heads = NodalHeads(problem)
    equations = heads.about(heads.start, snapshot.flow_m3s)
    rows = ~equations.one_sided
    moves = responses(equations.matrix[rows], np.where(equations.uncertain[rows], SIGMAS_95, 0.0))
    by_zone = fit.system.problem.parameters.unknowns.junction_zones.T @ equations.demand.slope
    state, zones = 0 * fit.point.state, np.zeros(len(site.zones.names))
    for block in blocks(moves.shape[1], len(state)):
        state += abs(equations.state.slope @ moves[:, block]).sum(axis=1)
        zones += abs(by_zone @ moves[:, block]).sum(axis=1)
    return state, zones
