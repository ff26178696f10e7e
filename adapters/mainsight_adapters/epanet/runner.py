"""EPANET's extended-period run, one stride at a time, behind the look ahead's port."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from epanet import toolkit as en

from mainsight_adapters.epanet.solver import CAUTIOUS, EpanetSolver, on_the_clock
from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.errors import SolverError
from mainsight_core.hydraulics.port import Conditions, LinkState
from mainsight_core.lookahead.port import Stride

_WORST_FLOW_CHANGE = 0.01
_MOST_SOLVES = 2_000  # in one stride


class EpanetRunner(EpanetSolver):
    """Unlike `advance`, a stride starts warm, and never forces a demand through a closed link."""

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
        self._write(conditions, self._supplied(~given.is_shut))
        en.settimeparam(self._handle, en.HTIME, start_s)
        state, supplied = self._settle(conditions.demand_m3s)
        start = self._snapshot(replace(conditions, commands=self._inputs.commands), state, supplied)
        emptied_s, done_s = np.where(level_m <= network.tanks.min_level_m, 0.0, np.nan), 0
        for _ in range(_MOST_SOLVES):
            if done_s < span_s:
                en.settimeparam(self._handle, en.HYDSTEP, span_s - done_s)
                done_s += (step_s := max(en.nextH(self._handle), 1))
                level_m = self._levels_after(level_m, step_s)
                empty = level_m <= network.tanks.min_level_m
                emptied_s = np.where(empty & np.isnan(emptied_s), done_s, emptied_s)
                if network.ruled.any():
                    self._inputs.write_commands(self._read_commands().with_those_of(given, held))
            if done_s >= span_s:
                return Stride(start, level_m, self._inputs.commands, emptied_s)
            self._inputs.write_levels(level_m)
            self._settle(conditions.demand_m3s)
        self._warm = False
        raise SolverError("the controls or the tanks switch without end")

    def _settle(self, demand_m3s: FloatArray) -> tuple[IntArray, BoolArray]:
        """Solve and let the controls act, with demands only where water can reach."""
        expected = self._supplied(~self._inputs.commands.is_shut)
        state, reached = self._solved_for(demand_m3s, expected)
        if self._controls:
            expected, tried = self._supplied(~self._read_commands().is_shut), expected
            if (expected & ~tried).any():
                state, reached = self._solved_for(demand_m3s, expected)
        if demand_m3s[(expected & ~reached)[: len(demand_m3s)]].any():
            links, (state, _) = self._network.links, self._solved_for(demand_m3s, reached)
            state[reached[links.start] != reached[links.end]] = LinkState.CLOSED
            reached = self._supplied(state != LinkState.CLOSED)
            self._read_commands()
        return state, reached

    def _solved_for(self, demand_m3s: FloatArray, served: BoolArray) -> tuple[IntArray, BoolArray]:
        self._inputs.write_demands(np.where(served[: len(demand_m3s)], demand_m3s, 0.0))
        self._run(_WORST_FLOW_CHANGE)
        state = self._link_states()
        return state, self._supplied(state != LinkState.CLOSED)

    def _levels_after(self, before_m: FloatArray, step_s: int) -> FloatArray:
        """A tank within a second of a limit is at it: EPANET would run it a whole step beyond."""
        network, tanks = self._network, self._network.tanks
        head_m = self._at_nodes(en.HEAD)[tanks.node] * network.units.length_m
        level_m = head_m - network.nodes.elevation_m[tanks.node]
        soon_m = level_m + (level_m - before_m) / step_s
        level_m = np.where(soon_m <= tanks.min_level_m + 1e-9, tanks.min_level_m, level_m)
        return np.where(soon_m >= tanks.max_level_m - 1e-9, tanks.max_level_m, level_m)
