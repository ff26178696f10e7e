"""What the operator is told of the bursts that stand."""

from datetime import UTC, datetime

import numpy as np

from mainsight_core.covariances import SIGMAS_95
from mainsight_core.diagnosis.alarms.alarm import AlarmKind, Finding, two_figures
from mainsight_core.diagnosis.bursts.events import Event
from mainsight_core.site import Site

_CANDIDATES = 50
_WORTH_SAYING = 0.1


def burst_findings(site: Site, bursts: tuple[Event, ...]) -> tuple[Finding, ...]:
    """One for each zone, however many times a burst there has grown."""
    zones = dict.fromkeys(burst.zone for burst in bursts)
    return tuple(_finding(site, [b for b in bursts if b.zone == zone]) for zone in zones)


def _finding(site: Site, bursts: list[Event]) -> Finding:
    sizes, sigmas = np.array([burst.outflow_m3s for burst in bursts]).T
    size, half = sizes.sum(), SIGMAS_95 * np.linalg.norm(sigmas)
    largest, zone = bursts[np.argmax(sizes)], site.zones.names[bursts[0].zone]
    best = largest.ranking[:_CANDIDATES]
    nodes = tuple(site.network.nodes.ids[node] for node in largest.nodes[best])
    since = site.timeline.in_words(datetime.fromtimestamp(bursts[0].since_s, UTC))
    unit, per_unit = site.flow_unit
    about, least, most = (two_figures(max(size + k * half, 0) / per_unit) for k in (0, -1, 1))
    message = (
        f"Burst of about {about} {unit} ({least} to {most}) in zone {zone} since "
        f"{since}. Search near {nodes[0]} first.{_doubts(site, largest)}"
    )
    return Finding(AlarmKind.BURST, zone, message, nodes, float(size))


def _doubts(site: Site, burst: Event) -> str:
    """The other zone and the meter that might be the cause instead."""
    names, of_junction = site.zones.names, site.zones.of_junction
    shares = np.bincount(of_junction[burst.nodes], burst.node_weights, len(names))
    shares[burst.zone] = 0
    meters = burst.meter_shares(len(site.sensors))
    doubts = ""
    if shares.max() > _WORTH_SAYING:
        doubts += f" It may be in zone {names[np.argmax(shares)]}."
    if meters.max() > _WORTH_SAYING / 2:
        doubts += f" A fault in meter {site.sensors[np.argmax(meters)].tag} could look the same."
    return doubts
