"""A burst runs day and night, so it must show in the minimum night flow."""

from collections.abc import Sequence

import numpy as np

from mainsight_core.diagnosis.bursts.events import Event
from mainsight_core.network.zones import Zones
from mainsight_core.results import Night

_POSSIBLE = 0.01  # a zone's share of the odds
_HOUR_S = 3600


def is_belied(burst: Event, zones: Zones, nights: Sequence[Night]) -> bool:
    """Whether the last night's flow, where the burst may be, leaves no room for it.

    It is held against the lowest of the earlier nights, so that a busy one clears no real burst.
    """
    shares = np.bincount(zones.of_junction[burst.nodes], burst.node_weights, len(zones.names))
    where, size = shares > _POSSIBLE, burst.outflow_m3s[0]
    before = [n.value[where].sum() for n in nights if np.all(n.time_s[where] < burst.since_s)]
    if not before or not np.all(nights[-1].time_s[where] - _HOUR_S > burst.since_s):
        return False
    value, upper = (
        flows[where].sum() - min(before) for flows in (nights[-1].value, nights[-1].upper)
    )
    return bool(value < size / 2 and upper < size)
