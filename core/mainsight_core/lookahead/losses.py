"""How the links of unknown loss are taken to go on.

A valve that is dropping the pressure is most often a reducing valve under a controller. Its loss
moves against the head before it, so holding the loss would pass every swing of that head on.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.covariances import SIGMAS_95
from mainsight_core.hydraulics.port import Conditions, LinkState, Snapshot
from mainsight_core.lookahead.changes import Action, Change
from mainsight_core.lookahead.outset import Outset
from mainsight_core.network.model import LinkKind
from mainsight_core.network.topology import supplied_nodes

_NEAR_M, _MOST_TRIES = 0.1, 3


@dataclass(frozen=True, eq=False)
class Outlets:
    """One entry for each link of unknown loss."""

    link: IntArray
    direction: FloatArray  # 1 or -1 if it is reducing along or against the link, else 0
    node: IntArray  # beyond it
    head_m: FloatArray  # to be held there

    def allowed(self, loss_m: FloatArray) -> FloatArray:
        """A reducing valve cannot lift."""
        return np.where(self.direction * loss_m < 0, 0.0, loss_m)


def reducing(outset: Outset) -> FloatArray:
    """As Outlets.direction: the valves whose present loss is beyond doubt."""
    site, memory, links = outset.site, outset.memory, outset.site.network.links
    loss_m, link = memory.conditions.extra_loss_m, list(site.unknown_loss)
    outlet = np.where(loss_m > 0, links.end[link], links.start[link])
    is_valve = ~np.isin(links.kind[link], (LinkKind.CHECK_VALVE, LinkKind.PIPE, LinkKind.PUMP))
    is_clear = abs(loss_m) > SIGMAS_95 * memory.loss_sigma_m
    return np.where(
        is_valve & is_clear & (outlet < site.network.junction_count), np.sign(loss_m), 0
    )


def outlets_of(
    outset: Outset, present: Conditions, solve: Callable[[Conditions], Snapshot]
) -> Outlets:
    links, link = outset.site.network.links, np.array(outset.site.unknown_loss, dtype=np.int64)
    direction = reducing(outset)
    node = np.where(direction > 0, links.end[link], links.start[link])
    outlets = Outlets(link, direction, node, np.full(len(link), np.nan))
    if not direction.any():
        return outlets
    now = solve(replace(present, extra_loss_m=outlets.allowed(present.extra_loss_m)))
    return replace(outlets, head_m=np.where(now.supplied, now.head_m, np.nan)[node])


def overridden(outset: Outset, changes: Sequence[Change], ahead_s: int) -> BoolArray:
    """For each link of unknown loss: an operator has opened it fully, or given it a setting."""
    site, kind = outset.site, outset.site.network.links.kind
    taken = [
        change.place(site)
        for change in changes
        if change.action in (Action.OPEN, Action.SETTING) and change.acts_at(ahead_s)
    ]
    return np.array([k in taken and kind[k] != LinkKind.PUMP for k in site.unknown_loss], bool)


def regulated(
    outlets: Outlets,
    conditions: Conditions,
    idle: BoolArray,
    solve: Callable[[Conditions], Snapshot],
) -> FloatArray:
    """The losses that hold the outlets' heads, starting from those of `conditions`.

    One try is enough for a zone's only inlet, and for what its several inlets have in common.
    """
    loss_m = outlets.allowed(conditions.extra_loss_m)
    direction = np.where(idle | np.isnan(outlets.head_m), 0, outlets.direction)
    for _ in range(_MOST_TRIES if direction.any() else 0):
        now = solve(replace(conditions, extra_loss_m=np.where(idle, 0.0, loss_m)))
        acting = now.supplied[outlets.node] & (now.link_state[outlets.link] != LinkState.CLOSED)
        excess_m = np.nan_to_num(now.head_m[outlets.node] - outlets.head_m) * acting
        before_m, loss_m = loss_m, outlets.allowed(loss_m + direction * excess_m)
        if abs(loss_m - before_m).max() < _NEAR_M:
            break
    return loss_m


def nodes_beyond(outset: Outset) -> BoolArray:
    """(nodes,): at an end of a link of unknown loss, or with no supply but through such links."""
    network, unknown = outset.site.network, outset.unforeseeable
    is_open = ~outset.memory.conditions.commands.is_shut
    beyond = supplied_nodes(network, is_open) & ~supplied_nodes(network, is_open & ~unknown)
    beyond[network.links.start[unknown]] = beyond[network.links.end[unknown]] = True
    return beyond
