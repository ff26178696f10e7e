"""The report's map: pipes by pressure, with sources, sensors and burst candidates."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mainsight.report.axes import value_ticks
from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.diagnosis.alarms.alarm import Alarm
from mainsight_core.network.layout import has_map, node_positions
from mainsight_core.network.model import Network, NodeKind
from mainsight_core.site import Site

_WIDTH, _TALLEST, _MARGIN = 4080, 2700, 130  # in quarters of a pixel
# In order of lightness, so that they survive a grey printer. The lowest pressure is darkest.
_COLOURS = ("#2b1a55", "#33478f", "#2f7aa6", "#3fa5a5", "#6bbd8c", "#a9cd72")
_NO_ESTIMATE = "#b4bac1"
_BURSTS, _CANDIDATES, _LABELS = 12, 10, 12


@dataclass(frozen=True)
class Mark:
    style: str
    x: int
    y: int
    name: str
    label: str = ""
    leftward: bool = False  # the label would cover less on that side


@dataclass(frozen=True)
class Map:
    width: int
    height: int
    stroke: float
    computed: bool  # the model has no coordinates
    classes: list[tuple[str, str, str]]  # colour, legend and path data
    marks: list[Mark]


def draw_map(
    site: Site, pressure: FloatArray, suspects: Collection[str], bursts: Sequence[Alarm]
) -> Map:
    """`pressure` is (junctions,), in the unit shown. A link takes that of its lower end."""
    network, links = site.network, site.network.links
    xy, own = node_positions(network), has_map(network)
    bends = {k: v for k, v in links.vertices.items() if own and np.isfinite(v).all()}
    everything = np.concatenate([xy, *bends.values()])
    centre = (everything.min(axis=0) + everything.max(axis=0)) / 2
    extent = np.ptp(everything, axis=0)
    tallest = np.interp(len(xy), (20, 200), (_TALLEST / 2, _TALLEST))
    scale = 1 / max(*(extent / (np.array([_WIDTH, tallest]) - 2 * _MARGIN)), 1e-12)
    height = round(extent[1] * scale) + 2 * _MARGIN

    def placed(points: FloatArray) -> IntArray:
        on_page = (points - centre) * (scale, -scale) + (_WIDTH / 2, height / 2)
        return np.asarray(on_page.round(), np.int64)

    at = placed(xy)
    corners = iter(map("{} {} ".format, *placed(everything[len(xy) :]).T.tolist()))
    between = [""] * len(links.ids)
    for k, vertices in bends.items():
        between[k] = "".join(next(corners) for _ in range(len(vertices)))
    starts, ends = at[links.start].T.tolist(), at[links.end].T.tolist()
    strokes = np.array(list(map("M{} {} {}{} {}".format, *starts, between, *ends)), object)

    at_nodes = np.concatenate([pressure, np.full(len(xy) - len(pressure), np.nan)])
    at_links = np.fmin(at_nodes[links.start], at_nodes[links.end])
    breaks, legends = _classes(pressure[np.isfinite(pressure)])
    of_link = np.where(np.isfinite(at_links), np.digitize(at_links, breaks), -1)
    shades = np.linspace(0, len(_COLOURS) - 1, len(legends)).round().astype(int)
    classes = [
        (_COLOURS[shade], legend, "".join(strokes[of_link == c]))
        for c, (shade, legend) in enumerate(zip(shades, legends, strict=True))
    ]
    if (of_link < 0).any():
        classes.append((_NO_ESTIMATE, "no estimate", "".join(strokes[of_link < 0])))
    marks = [*_stores(network, at), *_sensors(site, at, suspects), *_bursts(network, at, bursts)]
    stroke = float(np.interp(np.log10(max(len(links.ids), 1)), (2, 4), (12, 4)))
    return Map(_WIDTH, height, round(stroke, 1), not own, classes, marks)


def _classes(pressure: FloatArray) -> tuple[list[float], list[str]]:
    if not pressure.size:
        return [], []
    low, high = np.percentile(pressure, (2, 98))
    ticks = value_ticks(min(low, high - 1), high + 0.5, len(_COLOURS) - 2)
    names = [text for _, text in ticks]
    middle = [f"{a} to {b}" for a, b in pairwise(names)]
    return [value for value, _ in ticks], [f"under {names[0]}", *middle, f"{names[-1]} or more"]


def _stores(network: Network, at: IntArray) -> list[Mark]:
    nodes = network.nodes
    return [
        Mark(NodeKind(nodes.kind[n]).name.lower(), int(at[n, 0]), int(at[n, 1]), nodes.ids[n])
        for n in range(network.junction_count, len(nodes.ids))
    ]


def _sensors(site: Site, at: IntArray, suspects: Collection[str]) -> list[Mark]:
    """The suspects last, so that they lie on top."""
    links, marks = site.network.links, []
    for sensor in sorted(site.sensors, key=lambda sensor: sensor.tag in suspects):
        k, suspect = sensor.index, sensor.tag in suspects
        x, y = (at[links.start[k]] + at[links.end[k]]) // 2 if sensor.kind.on_link else at[k]
        label = sensor.tag if suspect and len(suspects) <= _LABELS else ""
        marks.append(Mark("suspect" if suspect else "sensor", int(x), int(y), sensor.tag, label))
    return marks


def _bursts(network: Network, at: IntArray, bursts: Sequence[Alarm]) -> list[Mark]:
    marks: dict[str, Mark] = {}  # one at a node, however often it is named
    for burst in bursts[:_BURSTS]:
        best = burst.candidates[:_CANDIDATES]
        points = at[[network.nodes.index[node] for node in best]]
        for rank, node in enumerate(best, 1):
            x, y = points[rank - 1].tolist()
            style, label = ("burst", f"Burst near {node}") if rank == 1 else ("candidate", "")
            leftward = bool(x < points[:, 0].mean())
            if rank == 1 or node not in marks:
                marks[node] = Mark(style, x, y, f"{node}, candidate {rank}", label, leftward)
    return sorted(marks.values(), key=lambda mark: mark.style == "burst")
