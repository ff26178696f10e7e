"""The `[limits]` settings of a site."""

from dataclasses import dataclass
from typing import Literal

Direction = Literal["up", "down", "both"]
SIGNS: dict[Direction, tuple[int, ...]] = {"up": (1,), "down": (-1,), "both": (1, -1)}


@dataclass(frozen=True)
class LimitTuning:
    draws: int | None = None  # of the errors behind the 95% interval; None leaves it to `samples`
    # How far EM pushes every demand, as a fraction; None for the forecast's own 95% limit.
    em_demand_error: float | None = None
    interval: Literal["fosm", "lhs", "monte-carlo"] = "fosm"  # what fills lower and upper
    bound: Literal["em", "esm", "sensitivity", "neural"] = "em"  # what fills em_limit
    em_direction: Direction = "up"

    @property
    def samples(self) -> int:
        """Percentiles need more than a standard deviation does."""
        usual = 100 if self.interval == "fosm" else 200
        return usual if self.draws is None else self.draws

    def __post_init__(self) -> None:
        if not 20 <= self.samples <= 10_000:
            raise ValueError(f"draws must be from 20 to 10000, not {self.samples}")
        if self.interval != "fosm" and self.samples < 40:
            raise ValueError(f"draws must be at least 40 for percentiles, not {self.samples}")
        if self.em_demand_error is not None and not 0 <= self.em_demand_error <= 1:
            raise ValueError(f"em_demand_error must be from 0 to 1, not {self.em_demand_error}")
        if self.em_direction != "up" and self.bound != "em":
            raise ValueError(f'em_direction means nothing with bound = "{self.bound}"')
