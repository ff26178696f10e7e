"""What a scan says."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum
from math import isnan, nan

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.demand.beliefs import Forecast
from mainsight_core.diagnosis.alarms.alarm import Alarm


class Quantity(StrEnum):
    HEAD = "head"  # m, at every node
    PRESSURE = "pressure"  # m, at every node
    FLOW = "flow"  # m3/s, in every link
    DEMAND = "demand"  # m3/s leaving each junction: consumers, emitters and leakage
    ZONE_DEMAND = "zone_demand"  # m3/s that each zone's consumers ask for
    LEVEL = "level"  # m, in every tank
    # Only where the site turns them on.
    CHLORINE = "chlorine"  # mg/L, at every node
    AGE = "age"  # hours since the water entered the network, at every node


class ScanStatus(StrEnum):
    OK = "ok"
    DEGRADED = "degraded"
    FAILED = "failed"


class Verdict(StrEnum):
    """What a scan did with one sensor."""

    USED = "used"
    REJECTED = "rejected"
    MISSING = "missing"
    UNUSED = "unused"  # it had a reading, but is a check sensor or of a kind not estimated


@dataclass(frozen=True, eq=False)
class Band:
    """A quantity at each of Site.elements(quantity), in SI; NaN where a node is cut off."""

    value: FloatArray
    lower: FloatArray  # the 95% interval
    upper: FloatArray
    em_limit: FloatArray  # the Error Maximization limit, as value plus or minus it, or NaN


@dataclass(frozen=True, slots=True)
class SensorFit:
    """One sensor in one scan, in SI; NaN where there is no such number."""

    verdict: Verdict
    measured: float
    estimated: float
    reason: str = ""  # why it was rejected
    # How many standard deviations the reading lies above what the forecast and the other readings
    # imply: its normalised, leave-one-out residual.
    sigmas: float = nan
    bias: float = nan  # how far above them it has stood lately, on average
    # From 0 to 1: the share of an error in this reading that would show in its residual.
    redundancy: float = nan
    checkable: bool = False  # other sensors would show up a gross error in it
    weight: float = nan  # from 0 to 1: how much it counted, beside a reading that fits well
    set_aside: bool = False  # it is kept out of every scan until it behaves

    @property
    def known_checkable(self) -> bool | None:
        """`checkable`, or None if the scan did not work that out, as for a status."""
        return None if isnan(self.redundancy) else bool(self.checkable)


@dataclass(frozen=True, slots=True)
class ChiSquare:
    """Whether the readings in use, taken together, fit the model as well as their errors allow."""

    value: float
    degrees: int
    passed: bool


@dataclass(frozen=True, slots=True)
class Score:
    """How the estimates have stood against check sensors (`use = no`): sums over readings, in SI.

    An error is the estimate less the reading. Only scores of one quantity can be added.
    """

    count: int = 0
    error: float = 0.0
    absolute_error: float = 0.0
    covered: int = 0  # inside the 95% interval, widened by the sensor's own error

    def __add__(self, other: "Score") -> "Score":
        return Score(
            self.count + other.count,
            self.error + other.error,
            self.absolute_error + other.absolute_error,
            self.covered + other.covered,
        )

    @property
    def bias(self) -> float:
        return self.error / self.count if self.count else nan

    @property
    def mean_error(self) -> float:
        return self.absolute_error / self.count if self.count else nan

    @property
    def coverage(self) -> float:
        return self.covered / self.count if self.count else nan


@dataclass(frozen=True, eq=False)
class Night:
    """Each zone's minimum night flow, in m3/s; NaN for a zone with too few good scans."""

    date: date  # of its morning, at the site
    closed: datetime  # the scan that ended it
    value: FloatArray  # the lowest hour-mean of all the water that left the zone's junctions
    lower: FloatArray  # the 95% interval
    upper: FloatArray
    time_s: FloatArray  # the end of that hour, in seconds since the epoch
    usual: FloatArray  # the median value of the nights before it; NaN if there were none


@dataclass(frozen=True, eq=False)
class Estimate:
    """One scan's result. A failed scan has only reasons, alarms and the running figures."""

    time: datetime
    status: ScanStatus
    reasons: tuple[str, ...] = ()  # why it is degraded or failed, in an operator's words
    quantities: Mapping[Quantity, Band] = field(default_factory=dict)
    forecasts: tuple[Forecast, ...] = ()  # one scan ahead, then one day
    sensors: tuple[SensorFit, ...] = ()  # in the order of Site.sensors
    iterations: int = 0
    chi_square: ChiSquare | None = None
    alarms: tuple[Alarm, ...] = ()  # those that stand after this scan, and those that it cleared
    # The running figures: recent days' score by the check sensor's place in Site.sensors, and
    # recent nights, oldest first.
    checks: Mapping[int, Score] = field(default_factory=dict)
    nights: tuple[Night, ...] = ()
    link_state: IntArray | None = None  # (links,) LinkState, as the scan found them

    @property
    def night_ended(self) -> Night | None:
        """The night that this very scan ended, if any."""
        return self.nights[-1] if self.nights and self.nights[-1].closed == self.time else None

    def count(self, verdict: Verdict) -> int:
        return sum(fit.verdict is verdict for fit in self.sensors)
