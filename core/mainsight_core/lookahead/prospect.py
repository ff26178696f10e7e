"""What a look ahead says, in SI."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.results import Quantity
from mainsight_core.site import Site


class Foreseen(StrEnum):
    """As Quantity, but for the last."""

    HEAD = "head"
    PRESSURE = "pressure"
    FLOW = "flow"
    DEMAND = "demand"
    ZONE_DEMAND = "zone_demand"
    LEVEL = "level"
    LOWEST_PRESSURE = "lowest_pressure"  # m, among each zone's consumers; 0 if one is cut off

    @property
    def measured_as(self) -> Quantity:
        return Quantity.PRESSURE if self is Foreseen.LOWEST_PRESSURE else Quantity(self.value)


HEADLINES = (Foreseen.ZONE_DEMAND, Foreseen.LEVEL, Foreseen.LOWEST_PRESSURE)


def elements_of(site: Site, quantity: Foreseen) -> tuple[str, ...]:
    if quantity is Foreseen.LOWEST_PRESSURE:
        return site.zones.names
    return site.elements(quantity.measured_as)


@dataclass(frozen=True, eq=False)
class Course:
    """(steps, elements); NaN where a node is cut off, or too few runs were solved to say."""

    value: FloatArray  # of the central run
    lower: FloatArray  # the 95% interval
    upper: FloatArray


class EventKind(StrEnum):
    TANK_EMPTY = "tank_empty"
    LOW_PRESSURE = "low_pressure"
    CUT_OFF = "cut_off"


class Likelihood(StrEnum):
    POSSIBLE = "possible"  # within the interval, but not in the central run
    LIKELY = "likely"  # in the central run
    CERTAIN = "certain"  # in every run


@dataclass(frozen=True)
class Event:
    kind: EventKind
    subject: str  # a tank or a zone
    node: str | None
    certainty: Likelihood
    time: datetime | None  # in the central run
    earliest: datetime
    already: bool  # it is so at the scan
    message: str


@dataclass(frozen=True, eq=False)
class Prospect:
    time: datetime  # of the scan that it is run from
    ahead_s: tuple[int, ...]
    courses: Mapping[Foreseen, Course]
    lowest_node: IntArray  # (steps, zones): where the central run's pressure is lowest, else -1
    events: tuple[Event, ...]  # soonest first
    reasons: tuple[str, ...]  # what it had to assume, and where it is not to be trusted


@dataclass(frozen=True, eq=False)
class Worst:
    """(junctions,): each at the step where the changes move its pressure most, or cut it off."""

    step: IntArray
    before_m: FloatArray
    after_m: FloatArray  # NaN where it is cut off
    cut_off: BoolArray  # by the changes


@dataclass(frozen=True, eq=False)
class Comparison:
    baseline: Prospect
    scenario: Prospect
    difference: Mapping[Foreseen, Course]  # scenario less baseline, member by member
    worst: Worst

    @property
    def reasons(self) -> tuple[str, ...]:
        """The scenario's own, and then the baseline's."""
        shared = self.baseline.reasons
        own = [reason for reason in self.scenario.reasons if reason not in shared]
        kept = (r if r in self.scenario.reasons else f"without the changes, {r}" for r in shared)
        return (*own, *kept)
