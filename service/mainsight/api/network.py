"""The routes that describe a site: its network and its sensors."""

from datetime import datetime

from fastapi import APIRouter

from mainsight.api.schemas import (
    Fit,
    LinkColumns,
    NetworkMap,
    NodeColumns,
    SensorRow,
    column,
    number,
)
from mainsight.api.served import Served
from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.files.units import Unit
from mainsight_core.network.model import LinkKind, NodeKind
from mainsight_core.results import Quantity, SensorFit
from mainsight_core.telemetry.sensors import Sensor, SensorKind

_UNIT_OF_SETTING = {
    LinkKind.PRV: Quantity.PRESSURE,
    LinkKind.PSV: Quantity.PRESSURE,
    LinkKind.PBV: Quantity.PRESSURE,
    LinkKind.FCV: Quantity.FLOW,
}

router = APIRouter(tags=["site"])


@router.get("/network")
def get_network(served: Served) -> NetworkMap:
    """Nodes, links and zones, with the model's own coordinates."""
    site, unit = served.config.site, served.config.units.of(Quantity.HEAD)
    nodes, links = site.network.nodes, site.network.links
    zones: list[str | None] = [site.zones.names[zone] for zone in site.zones.of_junction]
    return NetworkMap(
        site=site.name,
        elevation_unit=unit.name,
        nodes=NodeColumns(
            id=list(nodes.ids),
            kind=[NodeKind(kind).name.lower() for kind in nodes.kind],
            elevation=column(nodes.elevation_m, unit.size),
            x=column(nodes.xy[:, 0], 1.0),
            y=column(nodes.xy[:, 1], 1.0),
            zone=zones + [None] * (len(nodes.ids) - len(zones)),
        ),
        links=LinkColumns(
            id=list(links.ids),
            kind=[LinkKind(kind).name.lower() for kind in links.kind],
            start=[nodes.ids[i] for i in links.start],
            end=[nodes.ids[i] for i in links.end],
            vertices=[
                [(x, y) for x, y in links.vertices.get(k, ())] for k in range(len(links.ids))
            ],
        ),
        zones=list(site.zones.names),
    )


@router.get("/sensors")
async def get_sensors(served: Served) -> list[SensorRow]:
    """Every sensor, with what the latest scan made of it."""
    stored = await served.scans.estimate(None, ())
    # A failed scan has no fits, and a tag that the user has since moved is another sensor.
    fits = dict(zip(stored.layout.sensors, stored.estimate.sensors, strict=False)) if stored else {}
    rows = []
    for sensor in served.config.site.sensors:
        unit = _unit_of(sensor, served.config)
        fit = fits.get((sensor.tag, sensor.kind.value, sensor.element))
        rows.append(
            SensorRow(
                tag=sensor.tag,
                kind=sensor.kind,
                element=sensor.element,
                use=sensor.use,
                unit=unit.name,
                sigma=sensor.sigma / unit.size,
                sigma_pct=100 * sensor.sigma_relative,
                fit=_shown(fit, stored.estimate.time, unit) if stored and fit else None,
            )
        )
    return rows


def _shown(fit: SensorFit, time: datetime, unit: Unit) -> Fit:
    return Fit(
        time=time,
        verdict=fit.verdict,
        reason=fit.reason or None,
        measured=number(fit.measured, unit.size),
        estimated=number(fit.estimated, unit.size),
        residual=number(fit.measured - fit.estimated, unit.size),
    )


def _unit_of(sensor: Sensor, config: SiteConfig) -> Unit:
    match sensor.kind:
        case SensorKind.CHLORINE:
            return Unit("mg/L", 1.0)
        case SensorKind.STATUS:
            return Unit("", 1.0)
        case SensorKind.SETTING:
            quantity = _UNIT_OF_SETTING.get(LinkKind(config.site.network.links.kind[sensor.index]))
            return config.units.of(quantity) if quantity else Unit("", 1.0)
        case _:
            return config.units.of(Quantity(sensor.kind.value))
