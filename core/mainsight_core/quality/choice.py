"""The chemistry that a site runs with: its model's, overruled by its `[quality]` settings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from math import isnan, nan

import numpy as np

from mainsight_core.network.model import Network
from mainsight_core.quality.chemistry import Chemistry, Dosing, Source
from mainsight_core.quality.tuning import QualityTuning
from mainsight_core.telemetry.sensors import Sensor, SensorKind
from mainsight_core.timeline import DAY_S
from mainsight_core.wording import some_of


def chemistry_of(network: Network, modelled: Chemistry, tuning: QualityTuning) -> Chemistry:
    """Every reservoir and inflow is a source, of unknown strength if nothing gives one."""
    index, chemistry = network.nodes.index, modelled
    sources = dict(modelled.sources)
    for node in _entries(network):
        given = tuning.sources.get(network.nodes.ids[node], tuning.source_mg_l)
        if given is not None:
            sources[node] = Source(Dosing.INFLOW, given)
        sources.setdefault(node, Source(Dosing.INFLOW, nan))
    for name, setpoint in tuning.boosters.items():
        if name in index:
            sources[index[name]] = Source(Dosing.SETPOINT, setpoint)
    if tuning.bulk_per_day is not None:
        rate = -tuning.bulk_per_day / DAY_S
        bulk, tank_bulk = (np.full_like(k, rate) for k in (modelled.bulk, modelled.tank_bulk))
        chemistry = replace(
            chemistry, bulk=bulk, tank_bulk=tank_bulk, bulk_order=1, tank_order=1, limit_mg_l=0
        )
    if tuning.wall_m_per_day is not None:
        wall = np.full_like(modelled.wall, -tuning.wall_m_per_day / DAY_S)
        chemistry = replace(chemistry, wall=wall, wall_order=1)
    return replace(chemistry, sources=dict(sorted(sources.items())))


def source_sensors(chemistry: Chemistry, sensors: Sequence[Sensor]) -> dict[int, int]:
    """The node of each sensor that measures a source, by its place. The others are checks."""
    return {
        s: sensor.index
        for s, sensor in enumerate(sensors)
        if sensor.kind is SensorKind.CHLORINE and sensor.use and sensor.index in chemistry.sources
    }


def objections(
    network: Network, chemistry: Chemistry, tuning: QualityTuning, sensors: Sequence[Sensor]
) -> Iterator[tuple[str, str]]:
    """The key and the cause, for all that would make the chlorine a guess."""
    ids, entries = network.nodes.ids, _entries(network)
    for key, what, known in (
        ("sources", "reservoir or inflow", {ids[node] for node in entries}),
        ("boosters", "junction or tank", set(ids) - {ids[node] for node in network.reservoirs}),
    ):
        for name in getattr(tuning, key):
            if name not in known:
                meant = [] if name in ids else get_close_matches(name, sorted(known), n=1)
                hint = f"; did you mean {meant[0]!r}?" if meant else ""
                yield key, f"{key}: {name!r} is no {what} of the model{hint}"
    if not tuning.chlorine:
        return
    measured = set(source_sensors(chemistry, sensors).values())
    unknown = [
        ids[node]
        for node, source in chemistry.sources.items()
        if isnan(source.strength) and node not in measured
    ]
    if unknown:
        cause = (
            f"nothing gives the chlorine of the water that enters at "
            f"{some_of(unknown)}; put a chlorine sensor there, "
            "or set source_mg_l or sources under [quality] (0 for raw water)"
        )
        yield "chlorine", cause
    reacts = chemistry.bulk.any() or chemistry.wall.any() or chemistry.tank_bulk.any()
    if not reacts and tuning.bulk_per_day is None and tuning.wall_m_per_day is None:
        cause = (
            "the model gives no decay of chlorine; set bulk_per_day and wall_m_per_day under "
            "[quality] (0 if there is none)"
        )
        yield "chlorine", cause


def _entries(network: Network) -> list[int]:
    """The nodes where water can enter: reservoirs, and junctions whose demand can be negative."""
    demands = network.base_demand_m3s.tocoo()
    ends = np.array([[factors.min(), factors.max()] for factors in network.patterns.factors])
    inflows = demands.row[(demands.data[:, None] * ends[demands.col] < 0).any(axis=1)]
    return sorted({*inflows.tolist(), *network.reservoirs.tolist()})
