"""What is kept of one run."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.diagnosis.alarms.excess import consumers_by_zone
from mainsight_core.errors import SolverError
from mainsight_core.lookahead.changes import Change
from mainsight_core.lookahead.members import Member
from mainsight_core.lookahead.outset import Outset
from mainsight_core.lookahead.port import Runner
from mainsight_core.lookahead.prospect import Foreseen, elements_of
from mainsight_core.lookahead.run import strides
from mainsight_core.network.commands import LinkCommands

# A demand-driven model meets any demand, at any pressure; water cannot go below a vacuum.
VACUUM_M = -10.0


@dataclass(frozen=True, eq=False)
class Track:
    """Arrays have a row for each knot, and values are NaN from where the run failed.

    A node that is cut off has a pressure of 0 here.
    """

    values: dict[Foreseen, FloatArray]
    dry: BoolArray  # (knots, nodes): cut off from every source
    lowest_node: IntArray  # (knots, zones): the consumer with the lowest pressure, else -1
    dry_consumers: IntArray  # (knots, zones): how many are cut off
    emptied_s: FloatArray  # (tanks,): when each was first empty, else infinity
    fire_share: FloatArray  # (knots, changes): how much of its junction's demand a fire gets
    first_commands: LinkCommands  # once the controls have seen the present state
    solved: int  # so many knots
    failure: str  # why no more


def track_of(
    outset: Outset,
    runner: Runner,
    member: Member,
    changes: Sequence[Change],
    wanted: Collection[Foreseen],
) -> Track:
    """It has the `wanted` quantities, and the levels and lowest pressures in any case."""
    site, network, knots_s = outset.site, outset.site.network, outset.plan.knots_s
    head, flow, demand, level = (
        np.full((len(knots_s), len(elements_of(site, quantity))), np.nan)
        for quantity in (Foreseen.HEAD, Foreseen.FLOW, Foreseen.DEMAND, Foreseen.LEVEL)
    )
    dry, share = np.zeros(head.shape, dtype=bool), np.ones((len(knots_s), len(changes)))
    emptied_s, first = np.full(level.shape[1], np.inf), outset.memory.conditions.commands
    solved, failure = 0, ""
    try:
        for k, stride in enumerate(strides(outset, runner, member, changes)):
            now, solved = stride.start, k + 1
            head[k], flow[k], demand[k] = now.head_m, now.flow_m3s, now.outflow_m3s
            level[k], dry[k] = now.conditions.tank_level_m, ~now.supplied
            emptied_s = np.fmin(emptied_s, knots_s[k] + stride.emptied_s)
            first = first if k else now.conditions.commands
            for c, change in enumerate(changes):
                if change.is_fire and (asked := now.conditions.demand_m3s[change.place(site)]) > 0:
                    share[k, c] = now.consumption_m3s[change.place(site)] / asked
    except SolverError as error:
        failure = str(error)

    pressure = _above_vacuum(outset, np.where(dry, 0.0, head - network.nodes.elevation_m))
    lowest, node, dry_consumers = _lowest(outset, pressure, dry)
    values = {
        Foreseen.HEAD: pressure + network.nodes.elevation_m,
        Foreseen.PRESSURE: pressure,
        Foreseen.FLOW: flow,
        Foreseen.DEMAND: demand,
    }
    values = {quantity: rows for quantity, rows in values.items() if quantity in wanted}
    values |= {Foreseen.LEVEL: level, Foreseen.LOWEST_PRESSURE: lowest}
    return Track(values, dry, node, dry_consumers, emptied_s, share, first, solved, failure)


def _above_vacuum(outset: Outset, pressure_m: FloatArray) -> FloatArray:
    """A node that stands above every source has a wrong elevation, and keeps its number."""
    network, conditions = outset.site.network, outset.memory.conditions
    tank_heads = network.nodes.elevation_m[network.tanks.node] + conditions.tank_level_m
    lowest_source_m = np.concatenate([conditions.reservoir_head_m, tank_heads]).min()
    served = np.zeros(pressure_m.shape[1], dtype=bool)
    served[: network.junction_count] = network.mean_demand_m3s > 0
    floor = np.minimum(lowest_source_m - network.nodes.elevation_m, 0) * ~served + VACUUM_M
    return np.asarray(np.maximum(pressure_m, floor))


def _lowest(
    outset: Outset, pressure_m: FloatArray, dry: BoolArray
) -> tuple[FloatArray, IntArray, IntArray]:
    shape = len(pressure_m), len(outset.site.zones.names)
    lowest, node, count = np.full(shape, np.nan), np.full(shape, -1), np.zeros(shape, np.int64)
    for zone, (_, nodes) in enumerate(consumers_by_zone(outset.site)):
        if len(nodes):
            lowest[:, zone] = pressure_m[:, nodes].min(axis=1)
            node[:, zone] = nodes[pressure_m[:, nodes].argmin(axis=1)]
            count[:, zone] = dry[:, nodes].sum(axis=1)
    return lowest, np.where(np.isnan(lowest), -1, node), count
