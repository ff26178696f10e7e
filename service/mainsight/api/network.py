"""The route that describes a site's network."""

import asyncio
from weakref import WeakKeyDictionary

import numpy as np
from fastapi import APIRouter, Response

from mainsight.api.network_bodies import (
    LayoutSource,
    LinkColumns,
    NetworkMap,
    NodeColumns,
    PressureLimits,
    TankColumns,
)
from mainsight.api.schemas import column, number
from mainsight.api.served import Served, ServedSite
from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.files.units import ResultUnits, Unit
from mainsight_core.diagnosis.alarms.excess import consumers_by_zone
from mainsight_core.network.layout import has_map, node_positions
from mainsight_core.network.model import LinkKind, Network, NodeKind
from mainsight_core.results import Quantity
from mainsight_core.site import Site

router = APIRouter(tags=["site"])

# A site's model does not change while it is served.
_encodings: WeakKeyDictionary[ServedSite, asyncio.Task[bytes]] = WeakKeyDictionary()


@router.get("/network", response_model=NetworkMap)
async def get_network(served: Served) -> Response:
    """Nodes, links, tanks and zones: where to draw them, and the limits that apply."""
    if served not in _encodings:
        _encodings[served] = asyncio.create_task(asyncio.to_thread(_encoded, served.config))
    # Shielded, so that a client who leaves does not cancel it for those who come later.
    return Response(await asyncio.shield(_encodings[served]), media_type="application/json")


def _encoded(config: SiteConfig) -> bytes:
    return network_map(config).model_dump_json().encode()


def network_map(config: SiteConfig) -> NetworkMap:
    site, units, tanks = config.site, config.units, config.site.network.tanks
    limits = {
        zone: np.divide(site.alarms.limits_m(zone), units.pressure.size)
        for zone in site.zones.names
    }
    return NetworkMap(
        site=site.name,
        elevation_unit=units.head.name,
        layout=_layout_source(site.network),
        nodes=_nodes(site, units),
        links=_links(site.network, units),
        tanks=TankColumns(
            id=list(site.elements(Quantity.LEVEL)),
            min_level=column(tanks.min_level_m, units.head.size),
            max_level=column(tanks.max_level_m, units.head.size),
        ),
        zones=list(site.zones.names),
        pressure_limits={
            z: PressureLimits(low=low, high=high) for z, (low, high) in limits.items()
        },
        low_chlorine=site.alarms.low_chlorine_mg_l,
    )


def _layout_source(network: Network) -> LayoutSource:
    if not has_map(network):
        return "computed"
    return "model" if np.isfinite(network.nodes.xy).all() else "mixed"


def _nodes(site: Site, units: ResultUnits) -> NodeColumns:
    nodes, drawn = site.network.nodes, node_positions(site.network)
    zones: list[str | None] = [site.zones.names[zone] for zone in site.zones.of_junction]
    consumer = np.zeros(len(nodes.ids), bool)
    for _, watched in consumers_by_zone(site):
        consumer[watched] = True
    return NodeColumns(
        id=list(nodes.ids),
        kind=[NodeKind(kind).name.lower() for kind in nodes.kind],
        elevation=column(nodes.elevation_m, units.head.size),
        x=column(nodes.xy[:, 0], 1.0),
        y=column(nodes.xy[:, 1], 1.0),
        map_x=drawn[:, 0].tolist(),
        map_y=drawn[:, 1].tolist(),
        zone=zones + [None] * (len(nodes.ids) - len(zones)),
        consumer=consumer.tolist(),
    )


def _links(network: Network, units: ResultUnits) -> LinkColumns:
    nodes, links = network.nodes, network.links
    setting_units = [_setting_unit(LinkKind(kind), units) for kind in links.kind]
    settings = zip(network.initial_commands.setting, setting_units, strict=True)
    return LinkColumns(
        id=list(links.ids),
        kind=[LinkKind(kind).name.lower() for kind in links.kind],
        start=[nodes.ids[i] for i in links.start],
        end=[nodes.ids[i] for i in links.end],
        vertices=[[(x, y) for x, y in links.vertices.get(k, ())] for k in range(len(links.ids))],
        diameter=column(np.where(links.kind == LinkKind.PUMP, np.nan, links.diameter_m), 1e-3),
        length=column(
            np.where(links.kind > LinkKind.PIPE, np.nan, links.length_m), units.head.size
        ),
        setting=[number(setting, unit.size) if unit else None for setting, unit in settings],
        setting_unit=[unit.name if unit else None for unit in setting_units],
    )


def _setting_unit(kind: LinkKind, units: ResultUnits) -> Unit | None:
    match kind:
        case LinkKind.PRV | LinkKind.PSV | LinkKind.PBV:
            return units.pressure
        case LinkKind.FCV:
            return units.flow
        case LinkKind.PUMP:
            return Unit("speed", 1.0)
        case LinkKind.PCV:
            return Unit("%", 1.0)
        case LinkKind.TCV:
            return Unit("", 1.0)
        case _:
            return None
