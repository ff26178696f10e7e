"""Forecasts against the metered inflow of each zone, beside naive forecasts."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.replayed import read_forecasts
from benchmarks.report import Row, score_cells
from benchmarks.scores import error_ratio, mean_of_earlier, score
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.arrays import FloatArray
from mainsight_core.errors import Fault, InputError
from mainsight_core.telemetry.sensors import SensorKind
from mainsight_core.timeline import DAY_S, WEEK_S


def zone_inflows(config: SiteConfig, readings: FloatArray) -> FloatArray:
    """(scans, zones) from (scans, sensors): the net flow through the meters on each boundary."""
    site, links = config.site, config.site.network.links
    meter = {it.index: s for s, it in enumerate(site.sensors) if it.kind is SensorKind.FLOW}
    zone_of = np.full(len(site.network.nodes.ids), -1)
    zone_of[: site.network.junction_count] = site.zones.of_junction
    inflows = np.zeros((len(readings), len(site.zones.names)))
    faults = []
    for zone, name in enumerate(site.zones.names):
        inward = (zone_of[links.end] == zone).astype(int) - (zone_of[links.start] == zone)
        boundary = [k for k in np.flatnonzero(inward).tolist() if k not in site.closed]
        if unmetered := [links.ids[k] for k in boundary if k not in meter]:
            cause = f"zone {name} has no meter on {', '.join(unmetered)}, so its demand is unknown"
            faults.append(Fault(cause, str(config.path)))
        else:
            inflows[:, zone] = readings[:, [meter[k] for k in boundary]] @ inward[boundary]
    if faults:
        raise InputError(*faults)
    return inflows


def score_forecasts(
    config: SiteConfig, out: Path, times: Sequence[datetime], inflows: FloatArray, skipped: int
) -> list[Row]:
    step_s = config.site.timeline.step_s
    week = WEEK_S // step_s
    rows = []
    for ahead_s, lags, name in (
        (step_s, (week, 2 * week), "mean of the last two weeks"),
        (DAY_S, (week,), "last week"),
    ):
        said = read_forecasts(config, out, ahead_s, times[skipped:])
        truth, naive = inflows[skipped:], mean_of_earlier(inflows, lags)[skipped:]
        cells = score_cells(score(said, truth), 1e-3, error_ratio(said.value, naive, truth))
        del cells["EM coverage"]
        rows.append({"Minutes ahead": f"{ahead_s / 60:,g}", "Naive forecast": name} | cells)
    return rows
