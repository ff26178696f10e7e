"""A small trend chart, as the numbers that its SVG needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from mainsight.report.axes import time_ticks, value_ticks
from mainsight_core.arrays import FloatArray

SMALL, WIDE = (330, 120), (500, 150)  # three to a row, and two
_LEFT, _RIGHT, _TOP, _BOTTOM = 42, 10, 6, 18
_FINE = 4  # paths are in whole quarters of a pixel, which keeps them short


@dataclass(frozen=True, eq=False)
class Trace:
    """A range at each time; a line where `low` is `high`. NaN leaves a gap."""

    style: str  # its CSS class
    low: FloatArray
    high: FloatArray


@dataclass(frozen=True)
class Chart:
    width: int
    height: int
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    paths: list[tuple[str, str]]  # each one's style and data
    off_scale: bool  # a cross is drawn at the edge, and lies beyond it
    left: int = _LEFT
    right: int = _RIGHT
    bottom: int = _BOTTOM
    fine: int = _FINE


def chart(
    times_s: FloatArray,
    traces: Sequence[Trace],
    zone: tzinfo,
    size: tuple[int, int],
    crosses: Trace | None = None,
    *,
    from_zero: bool = False,
) -> Chart | None:
    """None if there is nothing to draw. Wild crosses do not flatten the traces."""
    wild = _known([crosses] if crosses else [])
    values = _known(traces)
    if not values.size and not wild.size:
        return None
    low, high = _range(values if values.size else wild, wild)
    if from_zero and values.min() >= 0:
        low = 0
    first_s, last_s = times_s[0], times_s[-1]
    if first_s == last_s:
        first_s, last_s = first_s - 1800, last_s + 1800
    width, height = size

    def x_of(time_s: FloatArray | float) -> FloatArray:
        return np.asarray(np.interp(time_s, (first_s, last_s), (_LEFT + 3, width - _RIGHT)))

    def y_of(value: FloatArray | float) -> FloatArray:
        return np.asarray(np.interp(value, (low, high), (height - _BOTTOM, _TOP)))

    x = x_of(times_s)
    paths = [(t.style, _ribbon(x, y_of(t.low), y_of(t.high))) for t in traces]
    if crosses:
        paths.append((crosses.style, _crosses(x, y_of(crosses.low), y_of(crosses.high))))
    ticks = time_ticks(first_s, last_s, zone, width // 62)
    return Chart(
        width,
        height,
        [(round(float(x_of(at)), 1), text) for at, text in ticks],
        [(round(float(y_of(at)), 1), text) for at, text in value_ticks(low, high)],
        [(style, data) for style, data in paths if data],
        bool(((wild < low) | (wild > high)).any()),
    )


def _known(traces: Sequence[Trace]) -> FloatArray:
    values = np.ravel([(trace.low, trace.high) for trace in traces])
    return np.asarray(values[abs(values) < 1e100])


def _range(values: FloatArray, wild: FloatArray) -> tuple[float, float]:
    low, high = values.min(), values.max()
    least = max(0.002 * max(abs(low), abs(high)), 0.01)
    near = wild[abs(wild - (low + high) / 2) < 4 * max(high - low, least)]
    low, high = near.min(initial=low), near.max(initial=high)
    margin = max(0.06 * (high - low), (least - (high - low)) / 2)
    return float(low - margin), float(high + margin)


def _ribbon(x: FloatArray, low: FloatArray, high: FloatArray) -> str:
    known = np.isfinite(low + high)
    edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2)
    under, over = (_points(x, np.where(known, y, 0)) for y in (low, high))
    if np.array_equal(under, over):  # "h0" makes a lone point a dot
        return "".join(f"M{_text(over[a:b])}h0" for a, b in edges.tolist())
    return "".join(f"M{_text(over[a:b])} {_text(under[a:b][::-1])}z" for a, b in edges.tolist())


def _crosses(x: FloatArray, low: FloatArray, high: FloatArray) -> str:
    known = np.isfinite(low + high)
    points = np.concatenate([_points(x[known], y[known]) for y in (low, high)])
    arm = 2 * _FINE
    cross = f"m-{arm}-{arm}l{2 * arm} {2 * arm}m0-{2 * arm}l-{2 * arm} {2 * arm}"
    return "".join(f"M{a:.0f} {b:.0f}{cross}" for a, b in sorted(set(map(tuple, points.tolist()))))


def _points(x: FloatArray, y: FloatArray) -> FloatArray:
    return np.asarray((np.column_stack([x, y]) * _FINE).round())


def _text(points: FloatArray) -> str:
    return " ".join(map(str, points.astype(int).ravel().tolist()))
