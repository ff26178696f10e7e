"""A scan's two kinds of limit, each by the method that the site has chosen."""

from dataclasses import dataclass
from datetime import datetime

from mainsight_core.hydraulics.port import Solver
from mainsight_core.limits.bands import Allowances, bands_of
from mainsight_core.limits.bounds import bound_of
from mainsight_core.limits.interval import Draws, Spread, spread_of
from mainsight_core.results import Band, Quantity
from mainsight_core.solution import Solution


@dataclass(frozen=True, eq=False)
class ScanLimits:
    bands: dict[Quantity, Band]
    spread: Spread
    reasons: tuple[str, ...]  # why the scan is degraded


def limits_of(
    solution: Solution, solver: Solver, draws: Draws, time: datetime, allowances: Allowances
) -> ScanLimits:
    fit, levels = solution.fit, solution.boundary.levels
    spread = spread_of(fit.system, levels, draws, time)  # the tanks' errors are carried from it
    bound, settled = bound_of(fit, solver)
    reasons = [] if settled else ["the EM limits did not converge"]
    if fit.system.problem.parameters.site.limits.interval == "fosm":
        return ScanLimits(bands_of(fit, spread, allowances, bound), spread, tuple(reasons))

    from mainsight_core.limits.sampled_interval import sampled_interval  # slow to import

    interval, failed = sampled_interval(fit, levels, solver, draws, time)
    if failed:
        reasons.append(f"{failed} of the interval's {draws.shape[1]} samples did not solve")
    return ScanLimits(bands_of(fit, interval, allowances, bound), spread, tuple(reasons))
