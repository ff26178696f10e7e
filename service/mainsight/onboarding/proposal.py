"""The sensors that a network of this shape usually has, as a first sensors.csv."""

import csv
import io
import math

import numpy as np

from mainsight_adapters.files.sensors import DEFAULT_ERRORS
from mainsight_adapters.files.tables import as_text_cell
from mainsight_adapters.files.units import Dimension, Unit, find_unit
from mainsight_core.arrays import BoolArray, IntArray
from mainsight_core.network.distance import distance_graph, link_lengths, spread_out
from mainsight_core.network.model import LinkKind, ModelUnits, Network
from mainsight_core.telemetry.sensors import SensorKind

_MOST_LOGGERS = 20


def proposed_sensors(network: Network, supplied: BoolArray) -> str:
    """CSV text in the model's own units. Loggers go only on nodes that are `supplied`."""
    links = network.links
    length = find_unit("m" if network.units.length_m == 1 else "ft", Dimension.LENGTH)
    flow = find_unit(network.units.flow_name, Dimension.FLOW)
    pumps = links.kind == LinkKind.PUMP
    inflows = [*network.reservoirs, *np.flatnonzero(network.mean_demand_m3s < 0)]
    sources = np.isin(links.start, inflows) | np.isin(links.end, inflows)
    groups = (
        ("L", SensorKind.LEVEL, length, network.tanks.node),
        ("F", SensorKind.FLOW, flow, np.flatnonzero(sources | pumps)),
        ("S", SensorKind.STATUS, Unit("", 1.0), np.flatnonzero(pumps | network.controlled)),
        ("P", SensorKind.PRESSURE, pressure_unit(network.units), _loggers(network, supplied)),
    )
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["tag", "kind", "element", "unit", "sigma", "sigma_pct"])
    for letter, kind, unit, indices in groups:
        ids = links.ids if kind.on_link else network.nodes.ids
        sigma, percent = DEFAULT_ERRORS[kind]
        errors = [f"{sigma / unit.size:.2g}", f"{percent:g}"]
        for name in (ids[i] for i in indices):
            table.writerow([f"{letter}_{name}", kind, as_text_cell(name), unit.name, *errors])
    return text.getvalue()


def pressure_unit(units: ModelUnits) -> Unit:
    """The one of EPANET's pressure units that the model is in."""
    choices = [
        find_unit(name, Dimension.PRESSURE, units.specific_gravity)
        for name in ("m", "psi", "kPa", "bar", "ft")
    ]
    return min(choices, key=lambda unit: abs(math.log(unit.size / units.pressure_m)))


def _loggers(network: Network, supplied: BoolArray) -> IntArray:
    """Junctions far from each other, among those with consumers if there are any."""
    reached = supplied[: network.junction_count]
    consuming = reached & (network.mean_demand_m3s > 0)
    candidates = np.flatnonzero(consuming if consuming.any() else reached)
    count = min(math.ceil(math.sqrt(len(candidates)) / 2), _MOST_LOGGERS)
    return np.sort(spread_out(distance_graph(network, link_lengths(network)), candidates, count))
