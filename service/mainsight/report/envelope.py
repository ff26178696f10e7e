"""Many series over any length of time, in fixed memory."""

from datetime import datetime

import numpy as np

from mainsight_core.arrays import FloatArray

POINTS = 400
_DAY_S = 86_400


class Envelope:
    """The lowest and highest value of each series in each of at most POINTS equal spans.

    A span is one step until they run out; then neighbours merge. So no extreme is ever lost.
    NaN is no value. Times must not precede the first.
    """

    def __init__(self, shape: tuple[int, ...], step_s: int) -> None:
        self.steps_a_span = 1
        self._step_s = step_s
        self._first_s = self._last_s = np.nan
        self._spans = 0
        self._low, self._high = np.full((2, POINTS, *shape), np.nan)

    def add(self, time: datetime, values: FloatArray) -> None:
        self._last_s = time.timestamp()
        if not self._spans:
            self._first_s = self._last_s
        step = round((self._last_s - self._first_s) / self._step_s)
        while step // self.steps_a_span >= POINTS:
            self._merge()
        span = step // self.steps_a_span
        np.fmin(self._low[span], values, out=self._low[span])
        np.fmax(self._high[span], values, out=self._high[span])
        self._spans = span + 1

    @property
    def span_s(self) -> int:
        return self.steps_a_span * self._step_s

    @property
    def times_s(self) -> FloatArray:
        """The middle of each span, in seconds since the epoch."""
        middles = np.arange(self._spans) * self.span_s + (self.span_s - self._step_s) / 2
        return np.asarray(np.minimum(self._first_s + middles, self._last_s))

    @property
    def low(self) -> FloatArray:
        """(spans, *shape)."""
        return np.asarray(self._low[: self._spans])

    @property
    def high(self) -> FloatArray:
        return np.asarray(self._high[: self._spans])

    def _merge(self) -> None:
        # Spans of a few hours would draw the daily swing as a comb, so they become days at once.
        to_days = _DAY_S / 16 <= self.span_s < _DAY_S and _DAY_S % self.span_s == 0
        together = _DAY_S // self.span_s if to_days else 2
        firsts = np.arange(0, POINTS, together)
        for kept, extreme in ((self._low, np.fmin), (self._high, np.fmax)):
            kept[: len(firsts)] = extreme.reduceat(kept, firsts)
            kept[len(firsts) :] = np.nan
        self.steps_a_span *= together
