"""The routes about zones: their demand, what was foreseen of it, and their minimum night flows."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
from fastapi import APIRouter

from mainsight.api.queries import Period, Settings, check_elements, within_span
from mainsight.api.scan_lookup import ScanTime, figures_of, scan_at
from mainsight.api.schemas import Interval, column, number
from mainsight.api.sensor_bodies import Flow, NightColumns, NightFlow, ZoneRow, ZoneSeries
from mainsight.api.served import Served, ServedSite
from mainsight_core.demand.beliefs import Forecast
from mainsight_core.details import Foreseen
from mainsight_core.results import Band, Night, Quantity
from mainsight_core.timeline import DAY_S

router = APIRouter(tags=["estimates"])


@router.get("/zones")
async def get_zones(served: Served, time: ScanTime = None) -> list[ZoneRow]:
    """Each zone of the latest scan, or of the one at `time`, with the nights before that scan."""
    quantity = Quantity.ZONE_DEMAND
    stored, unit = await scan_at(served, time, [quantity]), served.config.units.of(quantity)
    names = stored.layout.elements[quantity] if stored else served.config.site.zones.names
    demand = stored.estimate.quantities.get(quantity) if stored else None
    nights = (await figures_of(served, stored)).nights if stored else ()
    spans_s = served.config.site.timeline.step_s, DAY_S
    forecast, day_ahead = [
        await _foreseen(served, stored.estimate.time, s) if stored else {} for s in spans_s
    ]
    return [
        ZoneRow(
            zone=name,
            unit=unit.name,
            time=stored.estimate.time if stored else None,
            status=stored.estimate.status if stored else None,
            demand=_flow(demand, z, unit.size) if demand else None,
            forecast=forecast.get(name),
            day_ahead=day_ahead.get(name),
            night_flow=_night_flow(nights[-1], z, unit.size) if nights else None,
            nights=_columns(nights, z, unit.size),
        )
        for z, name in enumerate(names)
    ]


@router.get("/zones/series")
async def get_zone_series(
    served: Served, zone: str, period: Period, settings: Settings
) -> ZoneSeries:
    """One zone's demand in every scan of a period, beside the forecasts made for those times."""
    quantity = Quantity.ZONE_DEMAND
    check_elements([zone], [quantity], await served.scans.layouts())
    start, truncated = await within_span(served, *period, settings.max_query_days)
    series = await served.scans.series(quantity, zone, start, period[1])
    times, band, unit = series.times, series.band, served.config.units.of(quantity)
    foreseen = []
    if times and served.details:
        foreseen = await served.details.forecasts(zone, times[0] - timedelta(days=1), times[-1])
    return ZoneSeries(
        zone=zone,
        unit=unit.name,
        time=list(times),
        value=column(band.value, unit.size),
        lower=column(band.lower, unit.size),
        upper=column(band.upper, unit.size),
        forecast=_made_for(times, foreseen, served.config.site.timeline.step_s, unit.size),
        day_ahead=_made_for(times, foreseen, DAY_S, unit.size),
        truncated=truncated,
    )


async def _foreseen(served: ServedSite, time: datetime, ahead_s: int) -> dict[str, Flow]:
    """By zone, what the scan so long before `time` made of it. That scan may have other zones."""
    earlier = await served.scans.estimate(time - timedelta(seconds=ahead_s), ())
    if earlier is None:
        return {}
    size = served.config.units.of(Quantity.ZONE_DEMAND).size
    return {
        name: _flow(forecast, z, size)
        for forecast in earlier.estimate.forecasts
        if forecast.ahead_s == ahead_s
        for z, name in enumerate(earlier.layout.elements[Quantity.ZONE_DEMAND])
    }


def _made_for(
    times: Sequence[datetime], foreseen: Sequence[Foreseen], ahead_s: int, size: float
) -> Interval:
    made = {f.made: (f.value, f.lower, f.upper) for f in foreseen if f.ahead_s == ahead_s}
    rows = [made.get(time - timedelta(seconds=ahead_s), (math.nan,) * 3) for time in times]
    value, lower, upper = (column(numbers, size) for numbers in np.reshape(rows, (-1, 3)).T)
    return Interval(value=value, lower=lower, upper=upper)


def _flow(band: Band | Night | Forecast, zone: int, size: float) -> Flow:
    value, lower, upper = (number(a[zone], size) for a in (band.value, band.lower, band.upper))
    return Flow(value=value, lower=lower, upper=upper)


def _night_flow(night: Night, zone: int, size: float) -> NightFlow | None:
    if (time := _time(night, zone)) is None:
        return None
    usual = number(night.usual[zone], size)
    return NightFlow(night=night.date, time=time, usual=usual, **dict(_flow(night, zone, size)))


def _columns(nights: Sequence[Night], zone: int, size: float) -> NightColumns:
    flows = [_flow(night, zone, size) for night in nights]
    return NightColumns(
        night=[night.date for night in nights],
        time=[_time(night, zone) for night in nights],
        value=[flow.value for flow in flows],
        lower=[flow.lower for flow in flows],
        upper=[flow.upper for flow in flows],
    )


def _time(night: Night, zone: int) -> datetime | None:
    time_s = float(night.time_s[zone])
    return None if math.isnan(time_s) else datetime.fromtimestamp(time_s, UTC)
