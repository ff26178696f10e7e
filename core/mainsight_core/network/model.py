"""A network as arrays in SI units. Nodes are numbered from 0, junctions first."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, IntEnum
from functools import cached_property

import numpy as np
from scipy import sparse

from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.network.commands import LinkCommands, TimedCommand
from mainsight_core.network.elimination import Elimination, elimination_of
from mainsight_core.network.patterns import Patterns
from mainsight_core.network.tanks import Tanks


class NodeKind(IntEnum):
    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    CHECK_VALVE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3  # pressure reducing valve
    PSV = 4  # pressure sustaining valve
    PBV = 5  # pressure breaker valve
    FCV = 6  # flow control valve
    TCV = 7  # throttle control valve
    GPV = 8  # general purpose valve
    PCV = 9  # positional control valve


# The valves that open and shut by themselves to hold a pressure or a flow.
REGULATORS = (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV)


class HeadLossFormula(Enum):
    HAZEN_WILLIAMS = "H-W"
    DARCY_WEISBACH = "D-W"
    CHEZY_MANNING = "C-M"


@dataclass(frozen=True)
class ModelUnits:
    """The units of the model's own file, each as its size in SI."""

    flow_name: str  # as sensors.csv spells it, such as "gpm" or "L/s"
    flow_m3s: float
    length_m: float
    pressure_m: float  # metres of head in one unit of a valve's pressure setting
    specific_gravity: float


@dataclass(frozen=True, eq=False)
class Nodes:
    ids: tuple[str, ...]
    kind: IntArray  # NodeKind
    elevation_m: FloatArray  # of a tank, its floor; of a reservoir, its head before any pattern
    xy: FloatArray  # (nodes, 2) in the map's own units; NaN where the model has none
    head_pattern: IntArray  # of a reservoir; 0, the flat pattern, elsewhere

    @cached_property
    def index(self) -> Mapping[str, int]:
        return {name: i for i, name in enumerate(self.ids)}


@dataclass(frozen=True, eq=False)
class Links:
    """Flow is positive from `start` to `end`."""

    ids: tuple[str, ...]
    kind: IntArray  # LinkKind
    start: IntArray
    end: IntArray
    length_m: FloatArray
    diameter_m: FloatArray
    roughness: FloatArray  # Hazen-Williams C, Darcy-Weisbach height in m, or Manning n
    minor_loss: FloatArray  # K, in velocity heads
    setting_unit: FloatArray  # SI size of one unit of the link's setting in the model
    speed_pattern: IntArray  # of a pump; 0 where there is none
    # (points, 2): a pump's head gain or a GPV's head loss in m against flow in m3/s; a PCV's
    # capacity against its opening, both in percent. A constant-power pump has no curve.
    curves: Mapping[int, FloatArray]
    vertices: Mapping[int, FloatArray]  # (points, 2), for the links that are drawn bent

    @cached_property
    def index(self) -> Mapping[str, int]:
        return {name: k for k, name in enumerate(self.ids)}

    @cached_property
    def adjustable(self) -> BoolArray:
        """Which links have a setting: pumps, and every valve but a GPV."""
        return np.isin(self.kind, (LinkKind.CHECK_VALVE, LinkKind.PIPE, LinkKind.GPV), invert=True)

    @cached_property
    def regulators(self) -> BoolArray:
        return np.isin(self.kind, REGULATORS)

    @cached_property
    def one_way(self) -> BoolArray:
        return np.isin(self.kind, (LinkKind.CHECK_VALVE, LinkKind.PUMP))


@dataclass(frozen=True, eq=False)
class Outflows:
    """How the water that leaves a junction depends on its pressure p, in metres."""

    emitter_exponent: float
    leak_fixed: FloatArray  # (junctions,): leakage in m3/s is fixed * p**0.5 + expanding * p**1.5
    leak_expanding: FloatArray
    pressure_driven: bool
    minimum_pressure_m: float
    required_pressure_m: float
    demand_exponent: float


@dataclass(frozen=True, eq=False)
class Network:
    nodes: Nodes
    links: Links
    tanks: Tanks
    patterns: Patterns
    base_demand_m3s: sparse.csr_array  # (junctions, patterns): every demand category, summed
    outflows: Outflows
    formula: HeadLossFormula
    viscosity_m2s: float
    initial_commands: LinkCommands
    schedule: tuple[TimedCommand, ...]  # the controls that fire by the clock
    controlled: BoolArray  # (links,): a control, a rule or a speed pattern acts on it
    ruled: BoolArray  # (links,): a rule does
    start_clock_s: int  # time of day at the model's time zero
    units: ModelUnits

    @property
    def junction_count(self) -> int:
        return int(self.base_demand_m3s.shape[0])

    @cached_property
    def reservoirs(self) -> IntArray:
        return np.flatnonzero(self.nodes.kind == NodeKind.RESERVOIR)

    @cached_property
    def pipes(self) -> IntArray:
        """The links that have a roughness, check valves among them."""
        return np.flatnonzero(self.links.kind <= LinkKind.PIPE)

    @cached_property
    def pipe_rows(self) -> slice | IntArray:
        """`pipes` as a slice, which copies nothing, if they lie together as in most models."""
        together = len(self.pipes) and self.pipes[-1] - self.pipes[0] == len(self.pipes) - 1
        return slice(self.pipes[0], self.pipes[-1] + 1) if together else self.pipes

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """(links, nodes): 1 at each link's start and -1 at its end, which turns heads to drops."""
        count = len(self.links.ids)
        places = np.tile(np.arange(count), 2), np.concatenate([self.links.start, self.links.end])
        signs = np.repeat([1.0, -1.0], count)
        return sparse.csr_array((signs, places), shape=(count, len(self.nodes.ids)))

    @cached_property
    def junction_incidence(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The junctions' columns of `incidence`, and the transpose of that."""
        columns = self.incidence[:, : self.junction_count]
        return columns, sparse.csr_array(columns.T)

    @cached_property
    def source_incidence(self) -> tuple[IntArray, FloatArray]:
        """The links at tanks and reservoirs, and their rows of `incidence` for those nodes."""
        links, junctions = self.links, self.junction_count
        touching = np.flatnonzero(np.maximum(links.start, links.end) >= junctions)
        return touching, self.incidence[touching][:, junctions:].toarray()

    @cached_property
    def elimination(self) -> Elimination:
        """It leaves the ends of valves that can fix a head, whose equations are not symmetric."""
        links, stays = self.links, np.zeros(len(self.nodes.ids), dtype=bool)
        fixing = np.isin(links.kind, (LinkKind.PRV, LinkKind.PSV))
        stays[links.start[fixing]] = stays[links.end[fixing]] = True
        return elimination_of(links.start, links.end, stays[: self.junction_count])

    @cached_property
    def mean_demand_m3s(self) -> FloatArray:
        """Each junction's demand averaged over its patterns; negative for an inflow."""
        return np.asarray(self.base_demand_m3s @ self.patterns.means)

    def tank_inflows(self, flow_m3s: FloatArray) -> FloatArray:
        """The net flow into each tank, from (links,) or (links, columns) flows."""
        return np.asarray(self._into_tanks @ flow_m3s)

    @cached_property
    def _into_tanks(self) -> sparse.csr_array:
        return sparse.csr_array(-self.incidence[:, self.tanks.node].T)

    def demand_at(self, model_s: int) -> FloatArray:
        """What the model's patterns say each junction draws, in m3/s; negative for an inflow."""
        return np.asarray(self.base_demand_m3s @ self.patterns.at(model_s))

    def reservoir_heads_at(self, model_s: int) -> FloatArray:
        factors = self.patterns.at(model_s)[self.nodes.head_pattern[self.reservoirs]]
        return self.nodes.elevation_m[self.reservoirs] * factors
