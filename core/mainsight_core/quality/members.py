"""How the members differ: a Latin hypercube, drawn once for a site."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy.special import ndtri

from mainsight_core.arrays import FloatArray, blocks
from mainsight_core.hydraulics.linearisation import state_parts
from mainsight_core.hydraulics.port import LinkState
from mainsight_core.network.model import LinkKind
from mainsight_core.quality.water import Flows
from mainsight_core.randomness import generator
from mainsight_core.site import Site
from mainsight_core.solution import Solution


@dataclass(frozen=True, eq=False)
class Members:
    """A member keeps its draws for good, as a network keeps its errors.

    Before the site's `members` stands one more, the estimate itself, in the middle of every range.
    """

    bulk_factor: FloatArray
    wall_factor: FloatArray
    source_error: FloatArray  # (members, sources), standard normal
    unknown_errors: FloatArray  # (unknowns, members), standard normal
    # From 0 to 1: where each stands in what is not known at all.
    chlorine_rank: FloatArray
    age_rank: FloatArray
    timing_rank: FloatArray


def members_of(site: Site, unknowns: int, sources: int) -> Members:
    tuning, rng = site.quality, generator(site.name, "quality members")

    def ranks(rows: int) -> FloatArray:
        """Each row has the middle of every stratum once."""
        middles = (np.arange(tuning.members) + 0.5) / tuning.members
        return np.insert(rng.permuted(np.tile(middles, (rows, 1)), axis=1), 0, 0.5, axis=1)

    bulk, wall, chlorine, age, timing = ranks(5)
    return Members(
        np.exp(tuning.bulk_sigma * ndtri(bulk)),
        np.exp(tuning.wall_sigma * ndtri(wall)),
        ndtri(ranks(sources)).T,
        ndtri(ranks(unknowns)),
        chlorine,
        age,
        timing,
    )


def flows_of(members: Members, solution: Solution, sources: list[int], time: datetime) -> Flows:
    """The estimate plus a sample of its error, to first order, which keeps every mass balance."""
    system, snapshot = solution.fit.system, solution.fit.point.snapshot
    problem, tangent = system.problem, system.tangent
    site, count = problem.parameters.site, len(members.bulk_factor)
    network, rng = site.network, generator(site.name, "quality readings", time)
    sigma = np.sqrt(problem.measurements.variance)[:, None]
    errors = problem.prior.errors(members.unknown_errors)
    seen = tangent.jacobian.T @ errors + sigma * rng.standard_normal((len(sigma), count))
    errors = solution.residuals.widening * (errors - system.correction(seen))
    errors[:, 0] = 0

    flow = np.empty((count, len(network.links.ids)))
    for block in blocks(count, len(tangent.point.state)):
        flow[block] = tangent.respond(errors[:, block])[state_parts(network)[1]].T
    flow += snapshot.flow_m3s
    if not np.isfinite(flow).all():
        raise FloatingPointError("a flow that carries chlorine and age is not finite")
    kind = network.links.kind
    one_way = np.isin(kind, (LinkKind.CHECK_VALVE, LinkKind.PUMP))
    one_way |= np.isin(kind, (LinkKind.PRV, LinkKind.PSV)) & (snapshot.flow_m3s >= 0)
    flow[:, one_way] = flow[:, one_way].clip(min=0)
    flow *= (snapshot.link_state != LinkState.CLOSED) & snapshot.supplied[network.links.start]

    entering = np.isin(sources, np.flatnonzero(snapshot.outflow_m3s < 0))
    inflow = (network.incidence.T @ flow.T)[sources].T.clip(min=0) * entering
    return Flows(
        flow.astype(np.float32),
        inflow.astype(np.float32),
        snapshot.link_state,
        snapshot.conditions.tank_level_m,
    )
