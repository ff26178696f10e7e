"""What the estimator does not know, as one vector."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy import sparse

from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.network.model import HeadLossFormula, LinkKind
from mainsight_core.site import Site

# Shares of the tuning's sigmas, or sigmas of their own, for the errors that it does not name.
_ZONE_ROUGHNESS = 0.5
_INFLOW_SIGMA = 0.1
_PUMP_SIGMA = 0.01
_VALVE_SIGMA = 0.05
# Friction goes as about the fourth root of a Darcy-Weisbach roughness, capacity as the eighth.
_DARCY_POWER = 8
LEAK_MODES = 32


class Source(IntEnum):
    """The kinds of model error whose sizes are learned."""

    SHARE = 0
    INFLOW = 1
    ROUGHNESS = 2
    ZONE_ROUGHNESS = 3
    BOUNDARY = 4
    MACHINE = 5  # pumps' curves, and valves that do not hold a pressure
    OFFSET = 6  # of pressure loggers, so it adds to the readings' errors and has no unknowns
    FRESH_SHARE = 7
    FRESH_BOUNDARY = 8


# The part of a source's error that is new in each scan. It has that source's unknowns.
FRESH = {Source.SHARE: Source.FRESH_SHARE, Source.BOUNDARY: Source.FRESH_BOUNDARY}


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Where each kind of unknown stands. "Log" ones multiply the model's value by their exp."""

    zone: slice  # m3/s asked for by each zone's consumers
    level: slice  # m in each tank
    loss: slice  # m of extra head loss in each link of unknown loss
    reservoir: slice  # m added to each reservoir's head
    setting: slice  # of each adjustable link: m added if it `holds_pressure`, else log
    share: slice  # log, of each junction's share of its zone's demand
    inflow: slice  # log, at each of `inflow_nodes`
    roughness: slice  # log, of each pipe
    zone_roughness: slice  # log, of all the pipes of a zone
    leak: slice  # of unit variance: the ways in which Leaks may be wrong
    inflow_nodes: IntArray  # the junctions whose demand can be negative
    holds_pressure: BoolArray  # (adjustable links,)
    junction_zones: sparse.csr_array  # (junctions, zones) of ones
    pipe_zones: sparse.csr_array  # (pipes, zones) of ones
    source: IntArray  # (unknowns,) Source; -1 for zones, levels, losses and leaks
    sigma: FloatArray  # (unknowns,) before learning; 0 for zones, levels and losses

    @property
    def count(self) -> int:
        return len(self.source)

    @property
    def jumping(self) -> slice:
        """The few that can change suddenly, which lead the vector: from `zone` to `setting`."""
        return slice(0, self.setting.stop)

    @cached_property
    def junction_sums(self) -> sparse.csc_array:
        """(zones, junctions): adds up each zone's junctions."""
        return self.junction_zones.T

    @cached_property
    def pipe_sums(self) -> sparse.csc_array:
        return self.pipe_zones.T


def unknowns_of(site: Site) -> Unknowns:
    network, tuning, links = site.network, site.estimator, site.network.links
    zones, junctions = len(site.zones.names), network.junction_count
    signed = network.base_demand_m3s.tocoo()
    dips = np.array([factors.min() < 0 for factors in network.patterns.factors])
    inflow_nodes = np.unique(signed.row[(signed.data < 0) | dips[signed.col]]).astype(np.int64)
    kind = links.kind[links.adjustable]
    holds_pressure = np.isin(kind, (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV))
    machine_sigma = np.where(kind == LinkKind.PUMP, _PUMP_SIGMA, _VALVE_SIGMA)
    darcy = network.formula is HeadLossFormula.DARCY_WEISBACH
    roughness_sigma = tuning.roughness_sigma * (_DARCY_POWER if darcy else 1)

    blocks = (  # length, source, sigma
        (zones, -1, 0.0),
        (len(network.tanks.node), -1, 0.0),
        (len(site.unknown_loss), -1, 0.0),
        (len(network.reservoirs), Source.BOUNDARY, tuning.boundary_sigma_m),
        (
            len(kind),
            np.where(holds_pressure, Source.BOUNDARY, Source.MACHINE),
            np.where(holds_pressure, tuning.boundary_sigma_m, machine_sigma),
        ),
        (junctions, Source.SHARE, tuning.share_sigma),
        (len(inflow_nodes), Source.INFLOW, _INFLOW_SIGMA),
        (len(network.pipes), Source.ROUGHNESS, roughness_sigma),
        (zones, Source.ZONE_ROUGHNESS, _ZONE_ROUGHNESS * roughness_sigma),
        (LEAK_MODES, -1, 1.0),
    )
    edges = accumulate((length for length, _, _ in blocks), initial=0)
    zone, level, loss, reservoir, setting, share, inflow, roughness, zone_roughness, leak = (
        slice(start, stop) for start, stop in pairwise(edges)
    )
    junction_zones = sparse.csr_array(sparse.eye_array(zones, format="csr")[site.zones.of_junction])
    pipe_nodes = np.minimum(links.start, links.end)[network.pipes]
    pipe_junctions = sparse.eye_array(len(network.nodes.ids), junctions, format="csr")[pipe_nodes]
    return Unknowns(
        *(zone, level, loss, reservoir, setting, share, inflow, roughness, zone_roughness, leak),
        inflow_nodes=inflow_nodes,
        holds_pressure=holds_pressure,
        junction_zones=junction_zones,
        pipe_zones=sparse.csr_array(pipe_junctions @ junction_zones),
        source=np.concatenate([np.full(n, source, dtype=np.int64) for n, source, _ in blocks]),
        sigma=np.concatenate([np.full(n, sigma, dtype=float) for n, _, sigma in blocks]),
    )
