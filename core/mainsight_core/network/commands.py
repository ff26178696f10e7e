"""What links have been told to do, as opposed to what the water makes them do."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray, IntArray


class Mode(IntEnum):
    CLOSED = 0
    OPEN = 1  # a pipe, a running pump, or a valve held fully open
    REGULATING = 2  # a valve that follows its setting


@dataclass(frozen=True, eq=False)
class LinkCommands:
    """One entry per link. A link remembers its setting while it is closed or held open.

    A setting is a pump's relative speed, the pressure of a PRV, PSV or PBV in m, an FCV's flow
    in m3/s, a TCV's loss coefficient or a PCV's opening in percent. It is NaN where none is known.
    """

    mode: IntArray
    setting: FloatArray

    @property
    def is_shut(self) -> BoolArray:
        return np.equal(self.mode, Mode.CLOSED)

    def with_those_of(self, other: "LinkCommands", links: BoolArray) -> "LinkCommands":
        mode = np.where(links, other.mode, self.mode)
        return LinkCommands(mode, np.where(links, other.setting, self.setting))


@dataclass(frozen=True)
class TimedCommand:
    """A control that fires `at_s` after the model's time zero, and every day if `daily`."""

    link: int
    at_s: int
    daily: bool
    mode: Mode
    setting: float  # NaN leaves the setting as it is
