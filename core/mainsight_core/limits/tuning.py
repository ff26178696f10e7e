"""The `[limits]` settings of a site."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LimitTuning:
    draws: int = 200  # errors pushed through the linearised estimator for the 95% interval
    # How far EM pushes every demand, as a fraction; None for the forecast's own 95% limit.
    em_demand_error: float | None = None

    def __post_init__(self) -> None:
        if not 20 <= self.draws <= 10_000:
            raise ValueError(f"draws must be from 20 to 10000, not {self.draws}")
        if self.em_demand_error is not None and not 0 <= self.em_demand_error <= 1:
            raise ValueError(f"em_demand_error must be from 0 to 1, not {self.em_demand_error}")
