"""The model's repeating time patterns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mainsight_core.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Patterns:
    """Pattern 0 is always flat, at 1."""

    factors: tuple[FloatArray, ...]
    step_s: int
    start_s: int  # how far into the patterns the model's time zero lies

    def at(self, model_s: int) -> FloatArray:
        """Every pattern's factor at a time, in seconds since the model's time zero."""
        period = (model_s + self.start_s) // self.step_s
        return np.array([factors[period % len(factors)] for factors in self.factors])

    @cached_property
    def means(self) -> FloatArray:
        return np.array([factors.mean() for factors in self.factors])
