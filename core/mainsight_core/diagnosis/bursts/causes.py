"""What can make the readings change and stay changed, and the signature of each.

Causes are listed in one order: a burst at each of some junctions, in m3/s; a step in each sensor,
in its own unit; a step in each zone's demand, and last in all zones' together, as a fraction.
"""

from dataclasses import dataclass, replace

import numpy as np

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.estimation.effects import Effects
from mainsight_core.site import Site

# How common each kind is, beside bursts. A flow meter fails in many ways, but seldom by a steady
# offset, which is the only one that looks like a burst.
_LOGGER_ODDS, _FLOW_METER_ODDS, _ZONE_ODDS, _COMMON_ODDS = 1.0, 0.1, 0.2, 1.0
# Their usual sizes: in the sensor's own sigmas, and as a fraction of demand.
_METER_SIGMAS, _DEMAND_SHARE = 30.0, 0.3


@dataclass(frozen=True, eq=False)
class Causes:
    """The causes as one scan would show them."""

    site: Site
    effects: Effects
    demand_m3s: FloatArray  # (zones,), as forecast

    def about(self, demand_m3s: FloatArray) -> "Causes":
        """With steps in demand as shares of these."""
        return replace(self, demand_m3s=demand_m3s)

    def signatures(self, nodes: IntArray) -> FloatArray:
        """(rows, causes): what one unit of each does to the readings."""
        effects = self.effects
        meters = np.equal.outer(effects.sensor, np.arange(len(self.site.sensors)))
        zones = effects.by_zone * self.demand_m3s
        return np.column_stack([effects.by_outflow[:, nodes], meters, zones, zones.sum(axis=1)])

    def log_priors(self, nodes: IntArray, stand_for: float) -> FloatArray:
        """Each of `nodes` stands for so many junctions."""
        zones = len(self.demand_m3s)
        meters = [_FLOW_METER_ODDS if s.kind.is_flow else _LOGGER_ODDS for s in self.site.sensors]
        odds = (
            np.full(len(nodes), stand_for / self.site.network.junction_count),
            np.divide(meters, len(self.effects.sensor)),
            np.full(zones, _ZONE_ODDS / zones),
            [_COMMON_ODDS],
        )
        return np.log(np.concatenate(odds))

    def usual_sizes(self, nodes: IntArray) -> FloatArray:
        """A burst's is a zone's demand."""
        typical, meters = self.site.typical_demand_m3s, np.ones(len(self.site.sensors))
        meters[self.effects.sensor] = _METER_SIGMAS * self.effects.sigma
        bursts = np.maximum(typical, typical.mean())[self.site.zones.of_junction[nodes]]
        return np.concatenate([bursts, meters, np.full(len(typical) + 1, _DEMAND_SHARE)])

    def as_states(self, nodes: IntArray) -> FloatArray:
        """(state, causes): each as a change in the baseline's state; a burst as plain demand."""
        sensors, zones = len(self.site.sensors), len(self.demand_m3s)
        states = np.zeros((zones + 2 * sensors, len(nodes) + sensors + zones + 1))
        states[self.site.zones.of_junction[nodes], np.arange(len(nodes))] = 1.0
        states[zones + sensors :, len(nodes) : len(nodes) + sensors] = np.eye(sensors)
        states[:zones, -zones - 1 :] = np.column_stack([np.diag(self.demand_m3s), self.demand_m3s])
        return states
