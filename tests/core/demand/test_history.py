"""Lags follow the wall clock."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from mainsight_core.demand.history import days_before, empty_history, recorded
from mainsight_core.timeline import Timeline

ROME = ZoneInfo("Europe/Rome")
SPRING, AUTUMN = datetime(2026, 3, 29, tzinfo=UTC), datetime(2026, 10, 25, tzinfo=UTC)


def label(clock):
    """Hours on the wall clock since the new year."""
    return (clock - clock.replace(month=1, day=1, hour=0, minute=0)) / timedelta(hours=1)


def filed(timeline, first, until, history=None):
    history, time = history or empty_history(timeline, 1), first
    while time < until:
        value = np.array([label(timeline.wall_clock(time))])
        history = recorded(history, timeline, time, value, value, np.array([True]))
        time += timeline.step
    return history


def looked_up(history, timeline, time, *days):
    return days_before(history, timeline, time, np.array(days))[:, 0, 0]


@pytest.mark.parametrize("change", [SPRING, AUTUMN])
@pytest.mark.parametrize("step_s", [1800, 3600])
def test_each_lag_is_the_same_local_time_through_a_clock_change(change, step_s):
    timeline = Timeline(step_s, ROME)
    history = filed(timeline, change - timedelta(days=15), change)
    for time in (change + scan * timeline.step for scan in range(12 * 3600 // step_s)):
        wanted = label(timeline.wall_clock(time)) - 24 * np.array([1, 7, 14])
        np.testing.assert_allclose(looked_up(history, timeline, time, 1, 7, 14), wanted)
        history = filed(timeline, time, time + timeline.step, history)


def test_the_hour_that_spring_skips_has_no_record():
    timeline, time = Timeline(3600, ROME), datetime(2026, 3, 30, 2, tzinfo=ROME).astimezone(UTC)
    history = filed(timeline, time - timedelta(days=3), time)
    yesterday, before = looked_up(history, timeline, time, 1, 2)
    assert np.isnan(yesterday)
    assert before == label(timeline.wall_clock(time)) - 48


@pytest.mark.parametrize("step_s", [60, 240, 600])
def test_fast_scans_share_slots_and_are_interpolated(step_s):
    timeline, first = Timeline(step_s), datetime(2026, 1, 5, tzinfo=UTC)
    history = filed(timeline, first, first + timedelta(hours=3))
    assert len(history.ring) <= 21 * 96
    for scan in range(3600 // step_s, 7200 // step_s):
        then = first + scan * timeline.step
        found = looked_up(history, timeline, then + timedelta(days=1), 1)
        assert found[0] == pytest.approx(label(timeline.wall_clock(then)), abs=1e-3)


def test_after_a_long_gap_the_week_is_the_last_one_seen_on_that_weekday():
    timeline, first = Timeline(6 * 3600), datetime(2026, 1, 5, tzinfo=UTC)
    history = filed(timeline, first, first + timedelta(days=21))
    time = first + timedelta(days=100, hours=6)
    age_h = label(timeline.wall_clock(time)) - looked_up(history, timeline, time, 7, 14)
    assert (age_h % (7 * 24) == 0).all()
