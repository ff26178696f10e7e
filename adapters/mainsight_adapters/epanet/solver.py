"""EPANET behind the core's Solver port."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np
from epanet import toolkit as en

from mainsight_adapters.epanet.controls import ACTIVE, COMMANDED_SHUT, commands_now, controls_of
from mainsight_adapters.epanet.inputs import Inputs
from mainsight_adapters.epanet.project import Project
from mainsight_adapters.epanet.report import unsolvable_place
from mainsight_adapters.epanet.stalls import PowerPumps
from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.errors import SolverError
from mainsight_core.hydraulics.port import Advance, Conditions, LinkState, Snapshot
from mainsight_core.network.commands import LinkCommands, Mode
from mainsight_core.network.model import Network
from mainsight_core.network.topology import supplied_nodes
from mainsight_core.timeline import WEEK_S

# For valves that chatter: damp the steps, and let the flows settle between changes of state.
CAUTIOUS = {en.DAMPLIMIT: 0.1, en.CHECKFREQ: 10, en.MAXCHECK: 100, en.TRIALS: 200}
_CODES = np.arange(16)  # EPANET's, of a link's state
_STATES = np.select(
    [_CODES <= COMMANDED_SHUT, _CODES == ACTIVE],
    [LinkState.CLOSED, LinkState.ACTIVE],
    LinkState.OPEN,
)
_RESTARTS = 2  # of stalled pumps, since starting one can stall another
_NEVER_S = 2**30
_WORST_FLOW_CHANGE = 1e-3  # EPANET's usual accuracy; a last trial that moves more is no solution
_WORST_IN_PASSING = 0.05  # between scans, where the flows only carry the tanks along
_STILL_WATER_M3S = 1e-4  # in a network that carries less, a relative flow change means nothing


def on_the_clock(model_s: int) -> int:
    """EPANET has no time before zero, so the same time of the week past every timer stands in."""
    return model_s if model_s >= 0 else model_s % WEEK_S + 520 * WEEK_S


class EpanetSolver:
    """Solves the model at `path`, which `network` was read from.

    `accuracy` is the relative change in flows at which EPANET stops.
    """

    def __init__(
        self,
        path: Path,
        network: Network,
        unknown_loss: tuple[int, ...] = (),
        *,
        accuracy: float = 1e-5,
    ) -> None:
        self._network = network
        self._project = Project(path)
        self._handle = handle = self._project.handle
        self._controls = controls_of(self._project, network.links)
        self._running = np.ones(len(self._controls), dtype=bool)
        self._inputs = Inputs(self._project, network, unknown_loss)
        self._power_pumps = PowerPumps(self._project, network)
        self._has_leaks = bool(
            (network.outflows.leak_fixed + network.outflows.leak_expanding).any()
        )
        self._has_emitters = bool(self._project.node_values(en.EMITTER).any())
        self._supply: dict[bytes, BoolArray] = {}
        self._warm = False
        en.setoption(handle, en.ACCURACY, accuracy)
        en.setoption(handle, en.TRIALS, max(en.getoption(handle, en.TRIALS), 60))
        en.setoption(handle, en.UNBALANCED, 20)  # more trials, with the link states frozen
        for interval in (en.DURATION, en.PATTERNSTEP, en.REPORTSTEP):
            en.settimeparam(handle, interval, _NEVER_S)
        en.openH(handle)

    @property
    def project(self) -> Project:
        """For changes that Conditions cannot express."""
        return self._project

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._project.close()

    def solve(self, conditions: Conditions, *, cold: bool = False) -> Snapshot:
        self._run_controls(np.zeros(len(self._controls), dtype=bool))
        supplied = self._supplied(~conditions.commands.is_shut)
        self._balance(conditions, supplied, cold=cold)
        state = self._link_states()
        reached = self._supplied(state != LinkState.CLOSED)
        stranded = (supplied & ~reached)[: self._network.junction_count]
        if conditions.demand_m3s[stranded].any():
            # EPANET has forced their demand through a closed link, and so through the network.
            self._balance(conditions, reached, cold=True)
            state = self._link_states()
            links = self._network.links
            state[reached[links.start] != reached[links.end]] = LinkState.CLOSED
            reached = self._supplied(state != LinkState.CLOSED)
        return self._snapshot(conditions, state, reached)

    def advance(self, conditions: Conditions, start_s: int, end_s: int, held: BoolArray) -> Advance:
        handle, given = self._handle, conditions.commands
        shut = given.is_shut
        obeyed = [
            not held[c.link] or (c.mode == Mode.CLOSED) == shut[c.link] for c in self._controls
        ]
        self._run_controls(np.array(obeyed, dtype=bool))
        now = on_the_clock(start_s)
        end = now + end_s - start_s
        self._restart()
        could_open = ~shut | (self._network.controlled & ~held)
        self._write(conditions, self._supplied(could_open))
        en.settimeparam(handle, en.HTIME, now)
        self._run(_WORST_IN_PASSING)
        while now < end:
            en.settimeparam(handle, en.HYDSTEP, end - now)
            now += max(en.nextH(handle), 1)
            if self._network.ruled.any():
                ruled = self._read_commands()
                undo = held & (ruled.is_shut != shut)
                self._inputs.write_commands(
                    LinkCommands(np.where(undo, given.mode, ruled.mode), ruled.setting)
                )
            self._run(_WORST_IN_PASSING)
        tanks, units = self._network.tanks, self._network.units
        head_m = self._at_nodes(en.HEAD)[tanks.node] * units.length_m
        level_m = head_m - self._network.nodes.elevation_m[tanks.node]
        for limit in (tanks.min_level_m, tanks.max_level_m):
            level_m = np.where(abs(level_m - limit) < 1e-9, limit, level_m)
        return Advance(
            tank_level_m=np.clip(level_m, tanks.min_level_m, tanks.max_level_m),
            tank_inflow_m3s=self._at_nodes(en.DEMAND)[tanks.node] * units.flow_m3s,
            commands=self._read_commands(),
        )

    def _balance(self, conditions: Conditions, supplied: BoolArray, *, cold: bool) -> None:
        """From the previous solution; failing that from cold; failing that, cautiously."""
        if self._warm and not cold:
            self._write(conditions, supplied)
            with suppress(SolverError):
                return self._run()
        self._restart()
        self._write(conditions, supplied)
        with suppress(SolverError):
            return self._run()
        usual = {option: en.getoption(self._handle, option) for option in CAUTIOUS}
        try:
            self._set_options(CAUTIOUS)
            self._restart()
            self._write(conditions, supplied)
            return self._run()
        finally:
            self._set_options(usual)

    def _set_options(self, options: Mapping[int, float]) -> None:
        for option, value in options.items():
            en.setoption(self._handle, option, value)

    def _restart(self) -> None:
        if self._has_leaks:  # only opening the solver forgets the leaks' flows
            en.closeH(self._handle)
            en.openH(self._handle)
        en.initH(self._handle, en.INITFLOW)
        self._inputs.commands = self._network.initial_commands

    def _write(self, conditions: Conditions, supplied: BoolArray) -> None:
        demand = np.where(supplied[: self._network.junction_count], conditions.demand_m3s, 0.0)
        try:
            self._inputs.write(conditions, demand)
        except Exception as error:
            self._warm = False
            raise SolverError(f"EPANET refuses the conditions: {error}") from None

    def _run(self, worst_change: float = _WORST_FLOW_CHANGE) -> None:
        self._run_once(worst_change)
        for _ in range(_RESTARTS):
            if not (stalled := self._stalled_pumps()):
                return
            for pump in stalled:
                self._power_pumps.restart(pump)
            try:
                self._run_once(worst_change)
            except SolverError:  # out of trials on its way back to the stall
                self._run_once(worst_change)
                return

    def _stalled_pumps(self) -> list[int]:
        """The constant-power pumps that carry nothing, though water has a way through them."""
        pumps, links = self._power_pumps, self._network.links
        if not (idle := pumps.idle()):
            return []
        head_m = self._at_nodes(en.HEAD) * self._network.units.length_m
        passable = pumps.passable(head_m)
        passable[idle] = False
        reached = self._supplied(passable)
        return [
            k
            for k in idle
            if reached[links.start[k]] and reached[links.end[k]]
            if not pumps.at_a_tanks_limit(k, head_m)
        ]

    def _run_once(self, worst_change: float) -> None:
        self._warm = False
        with warnings.catch_warnings(action="ignore"):  # they carry no more than the word WARNING
            try:
                en.runH(self._handle)
            except Exception:
                raise SolverError(f"the network's equations are singular{self._place()}") from None
        change = en.getstatistic(self._handle, en.RELATIVEERROR)
        if not change <= worst_change and not self._is_still():
            raise SolverError(f"the hydraulics do not settle: flows still change by {change:.1%}")
        self._warm = True

    def _is_still(self) -> bool:
        return bool(
            abs(self._at_links(en.FLOW)).max() * self._network.units.flow_m3s < _STILL_WATER_M3S
        )

    def _place(self) -> str:
        """Fail once more with messages on, since only the report names the node."""
        en.setreport(self._handle, "MESSAGES YES")
        try:
            en.runH(self._handle)
        except Exception:
            return unsolvable_place(self._project.report())
        finally:
            en.setreport(self._handle, "MESSAGES NO")
        return ""

    def _run_controls(self, running: BoolArray) -> None:
        for c in np.flatnonzero(running != self._running).tolist():
            en.setcontrolenabled(self._handle, self._controls[c].number, int(running[c]))
        self._running = running

    def _read_commands(self) -> LinkCommands:
        self._inputs.commands = commands_now(self._project, self._network, self._inputs.commands)
        return self._inputs.commands

    def _link_states(self) -> IntArray:
        return _STATES[self._at_links(en.PUMP_STATE).astype(np.int64)]

    def _supplied(self, is_open: BoolArray) -> BoolArray:
        key = is_open.tobytes()
        if key not in self._supply:
            if len(self._supply) >= 16:
                self._supply.clear()
            self._supply[key] = supplied_nodes(self._network, is_open)
        return self._supply[key]

    def _snapshot(self, conditions: Conditions, state: IntArray, supplied: BoolArray) -> Snapshot:
        network, units = self._network, self._network.units

        def outflow(what: int, possible: bool = True) -> FloatArray:
            if not possible:
                return np.zeros(network.junction_count)
            flows = np.where(supplied, self._at_nodes(what), 0.0)
            return flows[: network.junction_count] * units.flow_m3s

        flowing = (state != LinkState.CLOSED) & supplied[network.links.start]
        head_m = self._at_nodes(en.HEAD) * units.length_m
        if not np.isfinite(head_m[supplied]).all():
            self._warm = False
            raise SolverError("the hydraulics overflowed")
        return Snapshot(
            conditions=conditions,
            head_m=head_m,
            flow_m3s=np.where(flowing, self._at_links(en.FLOW), 0.0) * units.flow_m3s,
            link_state=state,
            supplied=supplied,
            consumption_m3s=outflow(en.DEMANDFLOW),
            emitter_m3s=outflow(en.EMITTERFLOW, self._has_emitters),
            leakage_m3s=outflow(en.LEAKAGEFLOW, self._has_leaks),
        )

    def _at_nodes(self, what: int) -> FloatArray:
        return self._project.node_values(what)[self._inputs.node_rows]

    def _at_links(self, what: int) -> FloatArray:
        return self._project.link_values(what)[: len(self._network.links.ids)]
