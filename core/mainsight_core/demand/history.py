"""What each zone drew in the last three weeks, filed by the local wall clock."""

from dataclasses import dataclass
from datetime import datetime
from math import floor

import numpy as np
from numpy.typing import NDArray

from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.demand.likeness import LAST_WEEK, Likeness, likeness_after, no_likeness
from mainsight_core.timeline import DAY_S, Timeline

# Whole weeks, so that a slot which a gap leaves unwritten still holds the right day of the week.
KEPT_DAYS = 21
_SHORTEST_SLOT_S = 900  # faster scans share a slot, which bounds the size of the state
_WALL_ZERO = datetime.fromisoformat("2000-01-03T00:00")


@dataclass(frozen=True, eq=False)
class History:
    """A ring of time slots."""

    # (slots, 2, zones): the estimated demand, then the model's own, in m3/s; NaN if never seen
    ring: NDArray[np.float32]
    open_slot: int  # the last one written, counted from a fixed midnight
    open_scans: IntArray  # (zones,): how many scans its mean holds so far
    likeness: Likeness


def empty_history(timeline: Timeline, zones: int) -> History:
    slots = KEPT_DAYS * DAY_S // (_scans_per_slot(timeline) * timeline.step_s)
    ring = np.full((slots, 2, zones), np.nan, np.float32)
    return History(ring, 0, np.zeros(zones, np.int64), no_likeness(zones))


def recorded(
    history: History,
    timeline: Timeline,
    time: datetime,
    demand_m3s: FloatArray,
    patterned_m3s: FloatArray,
    seen: BoolArray,
) -> History:
    """File a scan for the zones that its readings bore on: a forecast is not a record."""
    if not seen.any():
        return history
    slot = _scan_number(timeline, time) // _scans_per_slot(timeline)
    scans = history.open_scans * (slot == history.open_slot) + seen
    ring = history.ring.copy()
    held = ring[slot % len(ring)]
    new = np.array([demand_m3s, patterned_m3s])
    mean = np.where(scans > 1, held + (new - held) / np.maximum(scans, 1), new)
    held[:, seen] = mean[:, seen]
    differences = demand_m3s - days_before(history, timeline, time, LAST_WEEK)[:, 0]
    weekday = timeline.wall_clock(time).weekday()
    likeness = likeness_after(history.likeness, weekday, differences, seen, timeline.step_s)
    return History(ring, slot, scans, likeness)


def days_before(history: History, timeline: Timeline, time: datetime, days: IntArray) -> FloatArray:
    """The record at the same wall-clock time on earlier days: (days, 2, zones), NaN if none."""
    per_slot, slots = _scans_per_slot(timeline), len(history.ring)
    position = (_scan_number(timeline, time) - (per_slot - 1) / 2) / per_slot
    index = floor(position) - days * (slots // KEPT_DAYS)
    early: FloatArray = history.ring[index % slots].astype(float)
    if position == floor(position):
        return early
    late = history.ring[(index + 1) % slots].astype(float)
    between = early + (position - floor(position)) * (late - early)
    return np.asarray(np.where(np.isnan(between), np.fmax(early, late), between))


def _scan_number(timeline: Timeline, time: datetime) -> int:
    # To the nearest, since a clock change moves scans of over an hour off the wall clock's grid.
    since = timeline.wall_clock(time) - _WALL_ZERO
    return (since + timeline.step / 2) // timeline.step


def _scans_per_slot(timeline: Timeline) -> int:
    scans = -(-_SHORTEST_SLOT_S // timeline.step_s)
    while (DAY_S // timeline.step_s) % scans:
        scans += 1
    return scans
