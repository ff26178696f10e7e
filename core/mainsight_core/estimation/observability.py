"""What a site's sensors can and cannot tell, before any has been read."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.demand.beliefs import DemandPrior
from mainsight_core.estimation.linear import LinearSystem
from mainsight_core.estimation.scales import unlearned_scales
from mainsight_core.estimation.setup import pose
from mainsight_core.estimation.unknowns import unknowns_of
from mainsight_core.hydraulics.conditions import nominal_conditions
from mainsight_core.hydraulics.port import Solver
from mainsight_core.site import Site
from mainsight_core.telemetry.measurement import true_values
from mainsight_core.telemetry.readings import ScanReadings

_DEMAND_SIGMA = 0.3


@dataclass(frozen=True, eq=False)
class Observability:
    """The share of each unknown's variance that one scan's readings remove, from 0 to 1."""

    zone_learned: FloatArray
    tank_learned: FloatArray
    loss_learned: FloatArray
    cut_off: BoolArray  # (nodes,), with the links as the model has them


def observability(site: Site, solver: Solver) -> Observability:
    """At noon on the model's first day. Raises SolverError if the model does not solve."""
    timeline, unknowns, typical = site.timeline, unknowns_of(site), site.typical_demand_m3s
    day = timeline.model_start or datetime.fromisoformat("2024-01-01")
    time = day.replace(hour=12, minute=1, tzinfo=timeline.zone).astimezone(UTC)
    model_s = timeline.model_seconds(time)
    nominal = nominal_conditions(site.network, model_s, site.closed, site.unknown_loss)
    readings = ScanReadings(time, true_values(site, solver.solve(nominal, cold=True)))
    forecast = DemandPrior(typical, np.diag((_DEMAND_SIGMA * typical) ** 2))

    problem, _, start = pose(site, unknowns, solver, None, unlearned_scales(), forecast, readings)
    point = problem.point(solver, start)
    system = LinearSystem.of(problem, problem.tangent(point), ~np.isnan(problem.residuals(point)))
    learned = system.variance_removed(unknowns.loss.stop).clip(0, 1)
    return Observability(
        learned[unknowns.zone],
        learned[unknowns.level],
        learned[unknowns.loss],
        ~point.snapshot.supplied,
    )
