"""EPANET's extended-period run, one stride at a time, behind the look ahead's port."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from epanet import toolkit as en

from mainsight_adapters.epanet.solver import CAUTIOUS, EpanetSolver, on_the_clock
from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.errors import SolverError
from mainsight_core.hydraulics.port import Conditions, LinkState
from mainsight_core.lookahead.port import Stride
from mainsight_core.lookahead.supply import within_reach
from mainsight_core.network.commands import Mode
from mainsight_core.network.model import Network

_ACCURACY, _WORST_FLOW_CHANGE = 1e-4, 0.01
_MOST_REMEMBERED = 256
_HEAD_TOLERANCE_M = 1.53e-4  # within which EPANET takes a tank to be empty
_MOST_SOLVES = 2_000  # in one stride


class EpanetRunner(EpanetSolver):
    """Unlike `advance`, a stride starts warm, and never forces a demand through a closed link."""

    def __init__(self, path: Path, network: Network, unknown_loss: tuple[int, ...] = ()) -> None:
        super().__init__(path, network, unknown_loss, accuracy=_ACCURACY)
        self._controlled = (np.flatnonzero(network.controlled) + 1).tolist()
        self._speed_factor = np.ones(len(network.links.ids))
        self._seen: list[float] = []
        self._reaches: dict[bytes, BoolArray] = {}
        for link in unknown_loss:
            # One end is now a joint of its own, from whose elevation a valve's setting would count.
            ends = network.links.start[link], network.links.end[link]
            for node, number in zip(ends, en.getlinknodes(self._handle, link + 1), strict=True):
                if node < network.junction_count:
                    elevation = network.nodes.elevation_m[node] / network.units.length_m
                    en.setnodevalue(self._handle, number, en.ELEVATION, float(elevation))

    def scale_speeds(self, factor: FloatArray) -> None:
        for c, control in enumerate(self._controls):
            link = control.link
            if control.mode == Mode.OPEN and factor[link] != self._speed_factor[link]:
                trigger, _, _, node, threshold = en.getcontrol(self._handle, control.number)
                speed = float(np.nan_to_num(control.setting, nan=1.0) * factor[link])
                given = trigger, link + 1, speed, node, threshold
                en.setcontrol(self._handle, control.number, *given)
                en.setcontrolenabled(self._handle, control.number, int(self._running[c]))
        self._speed_factor = factor

    def stride(
        self, conditions: Conditions, start_s: int, span_s: int, held: BoolArray, *, cold: bool
    ) -> Stride:
        self._run_controls(np.array([not held[c.link] for c in self._controls], dtype=bool))
        given = conditions, on_the_clock(start_s), span_s, held
        if self._warm and not cold:
            with suppress(SolverError):
                return self._stride(*given)
        self._restart()
        with suppress(SolverError):
            return self._stride(*given)
        usual = {option: en.getoption(self._handle, option) for option in CAUTIOUS}
        try:
            self._set_options(CAUTIOUS)
            self._restart()
            return self._stride(*given)
        finally:
            self._set_options(usual)

    def _stride(self, conditions: Conditions, start_s: int, span_s: int, held: BoolArray) -> Stride:
        network, given, level_m = self._network, conditions.commands, conditions.tank_level_m
        self._write(conditions, self._reach(given.mode, conditions.demand_m3s, level_m))
        self._seen = self._controlled_now()
        en.settimeparam(self._handle, en.HTIME, start_s)
        state, supplied = self._settle(conditions.demand_m3s, level_m)
        start = self._snapshot(replace(conditions, commands=self._inputs.commands), state, supplied)
        emptied_s, done_s = np.where(self._empty(level_m), 0.0, np.nan), 0
        for _ in range(_MOST_SOLVES):
            if done_s < span_s:
                en.settimeparam(self._handle, en.HYDSTEP, span_s - done_s)
                done_s += (step_s := max(en.nextH(self._handle), 1))
                level_m = self._levels_after(level_m, step_s)
                empty = self._empty(level_m)
                emptied_s = np.where(empty & np.isnan(emptied_s), done_s, emptied_s)
                if network.ruled.any() and self._commands_moved():
                    self._inputs.write_commands(self._inputs.commands.with_those_of(given, held))
                    self._seen = self._controlled_now()
            if done_s >= span_s:
                return Stride(start, level_m, self._inputs.commands, emptied_s)
            self._inputs.write_levels(level_m)
            self._settle(conditions.demand_m3s, level_m)
        self._warm = False
        raise SolverError("the controls or the tanks switch without end")

    def _settle(self, demand_m3s: FloatArray, level_m: FloatArray) -> tuple[IntArray, BoolArray]:
        """Solve and let the controls act, with demands only where water can reach."""
        links = self._network.links
        expected = self._reach(self._inputs.commands.mode, demand_m3s, level_m)
        self._solve_for(demand_m3s, expected)
        if self._commands_moved():
            expected, tried = self._reach(self._inputs.commands.mode, demand_m3s, level_m), expected
            if (expected != tried).any():
                self._solve_for(demand_m3s, expected)
                self._commands_moved()
        state = self._link_states()
        reached = self._supplied(state != LinkState.CLOSED) & expected
        if demand_m3s[(expected & ~reached)[: len(demand_m3s)]].any():
            # EPANET has forced their demand through a link that the water has closed.
            self._solve_for(demand_m3s, reached)
            self._commands_moved()
            state = self._link_states()
        if not reached.all():
            state[reached[links.start] != reached[links.end]] = LinkState.CLOSED
            reached &= self._supplied(state != LinkState.CLOSED)
        return state, reached

    def _solve_for(self, demand_m3s: FloatArray, served: BoolArray) -> None:
        demand_m3s = np.where(served[: len(demand_m3s)], demand_m3s, 0.0)
        self._inputs.write_demands(demand_m3s)
        # Still water never settles by a relative measure, and would use up every trial.
        accuracy = _ACCURACY if demand_m3s.any() else _WORST_FLOW_CHANGE
        en.setoption(self._handle, en.ACCURACY, accuracy)
        self._run(_WORST_FLOW_CHANGE)

    def _reach(self, mode: IntArray, demand_m3s: FloatArray, level_m: FloatArray) -> BoolArray:
        given = mode, self._empty(level_m), demand_m3s < 0
        key = b"".join(part.astype(np.int8).tobytes() for part in given)
        if key not in self._reaches:
            if len(self._reaches) >= _MOST_REMEMBERED:
                self._reaches.clear()
            self._reaches[key] = within_reach(self._network, *given)
        return self._reaches[key]

    def _commands_moved(self) -> bool:
        """Looks at the controlled links alone, since reading them all costs as much as a solve."""
        before, self._seen = self._seen, self._controlled_now()
        if moved := before != self._seen:
            self._read_commands()
        return moved

    def _controlled_now(self) -> list[float]:
        return [
            en.getlinkvalue(self._handle, number, what)
            for number in self._controlled
            for what in (en.PUMP_STATE, en.SETTING)
        ]

    def _empty(self, level_m: FloatArray) -> BoolArray:
        return level_m <= self._network.tanks.min_level_m + _HEAD_TOLERANCE_M

    def _levels_after(self, before_m: FloatArray, step_s: int) -> FloatArray:
        """A tank within a second of a limit is at it: EPANET would run it a whole step beyond."""
        network, tanks = self._network, self._network.tanks
        head_m = self._at_nodes(en.HEAD)[tanks.node] * network.units.length_m
        level_m = head_m - network.nodes.elevation_m[tanks.node]
        soon_m = level_m + (level_m - before_m) / step_s
        level_m = np.where(
            soon_m <= tanks.min_level_m + _HEAD_TOLERANCE_M, tanks.min_level_m, level_m
        )
        return np.where(soon_m >= tanks.max_level_m - 1e-9, tanks.max_level_m, level_m)
