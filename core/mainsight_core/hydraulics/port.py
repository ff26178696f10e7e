"""What the core asks of a hydraulic solver."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.network.commands import LinkCommands


class LinkState(IntEnum):
    CLOSED = 0  # by command, or by the water: a check valve, a full tank, a pump that cannot lift
    OPEN = 1
    ACTIVE = 2  # a valve that holds its setting


@dataclass(frozen=True, eq=False)
class Conditions:
    """Everything that decides the network's state at one instant."""

    demand_m3s: FloatArray  # (junctions,) asked for at full pressure; negative for an inflow
    reservoir_head_m: FloatArray  # (reservoirs,)
    tank_level_m: FloatArray  # (tanks,); a tank at or past a limit is full or empty
    roughness: FloatArray  # (pipes,) as in Links.roughness
    commands: LinkCommands
    extra_loss_m: FloatArray  # (links of unknown loss,) added to the head drop from start to end


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The network's state under some conditions."""

    conditions: Conditions
    head_m: FloatArray  # (nodes,); meaningless where not `supplied`
    flow_m3s: FloatArray  # (links,)
    link_state: IntArray  # (links,) LinkState
    supplied: BoolArray  # (nodes,): open links join it to a tank or a reservoir
    consumption_m3s: FloatArray  # (junctions,): the part of the demand that is delivered
    emitter_m3s: FloatArray  # (junctions,)
    leakage_m3s: FloatArray  # (junctions,)

    @property
    def outflow_m3s(self) -> FloatArray:
        """All the water that leaves the network at each junction."""
        return self.consumption_m3s + self.emitter_m3s + self.leakage_m3s


@dataclass(frozen=True, eq=False)
class Advance:
    """Where a stretch of time leaves the tanks and the links."""

    tank_level_m: FloatArray
    tank_inflow_m3s: FloatArray  # at its end
    commands: LinkCommands


class Solver(Protocol):
    """Solves one network. Both methods raise SolverError when they cannot."""

    def solve(self, conditions: Conditions, *, cold: bool = False) -> Snapshot:
        """The steady state. No control or rule acts, and a node that is cut off draws nothing.

        The search starts from the previous solution unless `cold`. After a cold start, results
        do not depend on any earlier call, so a restarted process repeats them exactly.
        """

    def advance(self, conditions: Conditions, start_s: int, end_s: int, held: BoolArray) -> Advance:
        """Fill the tanks and run the controls and rules between two model times, from cold.

        Demands stay as given. No control or rule opens or closes a link that is `held`.
        """
