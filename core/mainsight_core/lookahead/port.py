"""What the look ahead asks of a hydraulic solver."""

from dataclasses import dataclass
from typing import Protocol

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.hydraulics.port import Conditions, Snapshot, Solver
from mainsight_core.network.commands import LinkCommands


@dataclass(frozen=True, eq=False)
class Stride:
    """One step of an extended-period run."""

    start: Snapshot  # once the controls have acted; its conditions hold what they commanded
    tank_level_m: FloatArray  # at the end
    commands: LinkCommands  # at the end
    emptied_s: FloatArray  # (tanks,): how long after the start each was first empty, else NaN


class Runner(Solver, Protocol):
    def scale_speeds(self, factor: FloatArray) -> None:
        """From now on, a simple control starts a pump at its speed times this (links,) factor.

        An error in a pump's curve is held as one in its speed, which a control would undo.
        """

    def stride(
        self, conditions: Conditions, start_s: int, span_s: int, held: BoolArray, *, cold: bool
    ) -> Stride:
        """Run the tanks, controls and rules on from a model time, or raise SolverError.

        Demands stay as given, but a node draws nothing while it is cut off. No control or rule
        touches a link that is `held`. Unless `cold`, it starts from the last stride's flows.
        """
