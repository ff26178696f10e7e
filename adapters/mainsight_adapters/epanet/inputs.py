"""Writes the core's Conditions into an EPANET project."""

from collections import deque
from collections.abc import Callable
from itertools import repeat

import numpy as np
from epanet import _toolkit
from epanet import toolkit as en

from mainsight_adapters.epanet.project import Project
from mainsight_adapters.epanet.reader import roughness_unit
from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.hydraulics.port import Conditions
from mainsight_core.network.commands import LinkCommands, Mode
from mainsight_core.network.model import LinkKind, Network


class Inputs:
    """Takes a project's patterns away, so that Conditions alone decide its solution.

    The toolkit sets one value per call, so only the values that changed are sent.
    """

    def __init__(self, project: Project, network: Network, unknown_loss: tuple[int, ...]) -> None:
        self._handle, self._network = project.handle, network
        self._drop_patterns()
        self._breakers = [self._add_breakers(link) for link in unknown_loss]
        nodes = np.arange(len(network.nodes.ids))
        # The breakers' junctions come after the model's own, and push its tanks along.
        self.node_rows = nodes + 2 * len(unknown_loss) * (nodes >= network.junction_count)
        self._tank_numbers = (self.node_rows[network.tanks.node] + 1).tolist()
        self._level_limits = [
            (self._exact_limit(tank, en.MINLEVEL, -1), self._exact_limit(tank, en.MAXLEVEL, 1))
            for tank in self._tank_numbers
        ]
        self._demand = np.full(network.junction_count, np.nan)
        self._roughness = np.full(len(network.pipes), np.nan)
        self._switches = np.flatnonzero(network.links.kind != LinkKind.CHECK_VALVE)
        self._pumps = set(np.flatnonzero(network.links.kind == LinkKind.PUMP).tolist())
        self.commands = network.initial_commands  # as the project now has them

    def write(self, conditions: Conditions, demand_m3s: FloatArray) -> None:
        handle, network, units = self._handle, self._network, self._network.units
        self.write_demands(demand_m3s)

        changed = np.flatnonzero(conditions.roughness != self._roughness)
        values = conditions.roughness[changed] / roughness_unit(network.formula, units)
        _set_each(_toolkit.setlinkvalue, handle, network.pipes[changed], en.ROUGHNESS, values)
        self._roughness = conditions.roughness.copy()

        heads = (conditions.reservoir_head_m / units.length_m).tolist()
        for row, head in zip(self.node_rows[network.reservoirs].tolist(), heads, strict=True):
            en.setnodevalue(handle, row + 1, en.TANKLEVEL, head)
        for (forward, back), loss_m in zip(self._breakers, conditions.extra_loss_m, strict=True):
            en.setlinkvalue(handle, forward, en.SETTING, (1 + max(loss_m, 0)) / units.pressure_m)
            en.setlinkvalue(handle, back, en.SETTING, (1 - min(loss_m, 0)) / units.pressure_m)
        self.write_levels(conditions.tank_level_m)
        self.write_commands(conditions.commands)

    def write_demands(self, demand_m3s: FloatArray) -> None:
        handle, units = self._handle, self._network.units
        changed = np.flatnonzero(demand_m3s != self._demand)
        demands = demand_m3s[changed] / units.flow_m3s
        _set_each(_toolkit.setbasedemand, handle, changed, 1, demands)
        self._demand = demand_m3s

    def write_commands(self, commands: LinkCommands) -> None:
        links, old = self._network.links, self.commands
        maybe = (commands.mode != old.mode) | (links.adjustable & (commands.setting != old.setting))
        for k in self._switches[maybe[self._switches]].tolist():
            mode = int(commands.mode[k])
            if mode == Mode.REGULATING or (mode == Mode.OPEN and k in self._pumps):
                setting = commands.setting[k] / links.setting_unit[k]
                en.setlinkvalue(self._handle, k + 1, en.SETTING, float(setting))
            elif mode != old.mode[k]:
                en.setlinkvalue(self._handle, k + 1, en.STATUS, float(mode))
        self.commands = commands

    def write_levels(self, level_m: FloatArray) -> None:
        tanks, foot = self._network.tanks, self._network.units.length_m
        for t, (low, high) in enumerate(self._level_limits):
            level = min(max(level_m[t] / foot, low), high)
            level = high if level_m[t] >= tanks.max_level_m[t] else level
            level = low if level_m[t] <= tanks.min_level_m[t] else level
            en.setnodevalue(self._handle, self._tank_numbers[t], en.TANKLEVEL, float(level))

    def _exact_limit(self, tank: int, what: int, outward: int) -> float:
        """The outermost level that EPANET accepts, the only one at which a tank is full or empty.

        The limit as EPANET gives it back can miss that level by a rounding.
        """
        limit = en.getnodevalue(self._handle, tank, what)
        floor = en.getnodevalue(self._handle, tank, en.ELEVATION)
        nudge = outward * float(np.spacing(abs(floor) + limit)) / 4
        for steps in range(32, -32, -1):
            try:
                en.setnodevalue(self._handle, tank, en.TANKLEVEL, limit + steps * nudge)
            except Exception:  # past the limit
                continue
            return float(limit + steps * nudge)
        return float(limit)

    def _drop_patterns(self) -> None:
        handle, network = self._handle, self._network
        en.setoption(handle, en.DEMANDMULT, 1.0)
        en.setoption(handle, en.DEMANDPATTERN, 0)
        for node in range(1, network.junction_count + 1):
            for category in range(en.getnumdemands(handle, node), 0, -1):
                en.deletedemand(handle, node, category)
            en.adddemand(handle, node, 0.0, "", "")
        for node in network.reservoirs.tolist():
            en.setnodevalue(handle, node + 1, en.PATTERN, 0)
        for link in np.flatnonzero(network.links.speed_pattern).tolist():
            en.setlinkvalue(handle, link + 1, en.LINKPATTERN, 0)

    def _add_breakers(self, link: int) -> tuple[int, int]:
        """Put two pressure breaker valves, nose to nose, in series with a link.

        A breaker forces a positive head drop whichever way the water flows, so the pair forces
        a drop of either sign. They go at a junction, to leave a tank able to shut the link.
        """
        handle = self._handle
        start, end = en.getlinknodes(handle, link + 1)
        at_end = en.getnodetype(handle, end) == en.JUNCTION
        joint, middle, outer = f"~joint{link}", f"~middle{link}", end if at_end else start
        outer_id = en.getnodeid(handle, outer)
        en.setnodeid(handle, outer, "~outer")  # the toolkit takes only UTF-8 IDs as arguments
        en.addnode(handle, middle, en.JUNCTION)
        joint_number = en.addnode(handle, joint, en.JUNCTION)
        start, end = en.getlinknodes(handle, link + 1)
        en.setlinknodes(
            handle, link + 1, *((start, joint_number) if at_end else (joint_number, end))
        )
        upstream, downstream = (joint, "~outer") if at_end else ("~outer", joint)
        forward = en.addlink(handle, f"~forward{link}", en.PBV, upstream, middle)
        back = en.addlink(handle, f"~back{link}", en.PBV, downstream, middle)
        name = outer_id if outer_id.isascii() else f"~outer{link}"
        en.setnodeid(handle, en.getnodeindex(handle, "~outer"), name)
        return forward, back


def _set_each(
    setter: Callable[..., None], handle: object, rows: IntArray, what: int, values: FloatArray
) -> None:
    """SWIG's compiled function, with no Python between the calls, takes half as long."""
    deque(map(setter, repeat(handle), (rows + 1).tolist(), repeat(what), values.tolist()), 0)
