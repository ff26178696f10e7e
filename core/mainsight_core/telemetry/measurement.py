"""What a sensor would read in a given state of the network."""

from functools import lru_cache

import numpy as np

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.hydraulics.linearisation import state_parts, state_vector
from mainsight_core.hydraulics.port import LinkState, Snapshot
from mainsight_core.network.commands import Mode
from mainsight_core.network.model import LinkKind
from mainsight_core.site import Site
from mainsight_core.telemetry.sensors import SensorKind


@lru_cache(maxsize=8)
def sensor_places(site: Site) -> tuple[IntArray, FloatArray]:
    """Each sensor reads state_vector[place] - datum. The place is -1 if it reads no such entry."""
    head, flow, outflow = state_parts(site.network)
    parts = {
        SensorKind.HEAD: head,
        SensorKind.PRESSURE: head,
        SensorKind.LEVEL: head,
        SensorKind.FLOW: flow,
        SensorKind.DEMAND: outflow,
    }
    places, datums = np.full(len(site.sensors), -1, dtype=np.int64), np.zeros(len(site.sensors))
    for s, sensor in enumerate(site.sensors):
        if sensor.kind in parts:
            places[s] = parts[sensor.kind].start + sensor.index
        if sensor.kind is SensorKind.PRESSURE and sensor.elevation_m is not None:
            datums[s] = sensor.elevation_m
        elif sensor.kind in (SensorKind.PRESSURE, SensorKind.LEVEL):
            datums[s] = site.network.nodes.elevation_m[sensor.index]
    places.flags.writeable = datums.flags.writeable = False  # they are shared
    return places, datums


def true_values(site: Site, snapshot: Snapshot) -> FloatArray:
    """Every sensor's reading with no error, in SI; NaN for chlorine and where a node is cut off.

    A setting reads 0 while it does not act: on a stopped pump, or a valve held shut or open.
    """
    places, datums = sensor_places(site)
    values = np.where(places >= 0, state_vector(site.network, snapshot)[places] - datums, np.nan)
    commands = snapshot.conditions.commands
    for s, sensor in enumerate(site.sensors):
        k = sensor.index
        if sensor.kind is SensorKind.STATUS:
            values[s] = snapshot.link_state[k] != LinkState.CLOSED
        elif sensor.kind is SensorKind.SETTING:
            acting = Mode.OPEN if site.network.links.kind[k] == LinkKind.PUMP else Mode.REGULATING
            values[s] = commands.setting[k] if commands.mode[k] == acting else 0.0
    return values
