"""The `[limits]` settings of a site."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LimitTuning:
    draws: int = 200  # errors pushed through the linearised estimator for the 95% interval
    # How far EM pushes every demand, as a fraction; None for the forecast's own 95% limit.
    em_demand_error: float | None = None
