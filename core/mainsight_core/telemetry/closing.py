"""When a scan closes. Stamps move scans on; the wall clock only ends the wait for stragglers."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from mainsight_core.telemetry.site_clock import Heard, SiteClock


@dataclass(frozen=True, slots=True)
class Tick:
    """The site's clock was first seen at `reached` when the wall clock said `seen`."""

    reached: datetime
    seen: datetime


def ticks_after(
    ticks: Sequence[Tick],
    clock: SiteClock | None,
    closed: datetime | None,
    now: datetime,
    step: timedelta,
) -> tuple[Tick, ...]:
    """Note what the site's clock says now.

    Earlier ticks are kept, so that each scan of a backlog is timed from when its own readings
    came. Those that the clock no longer bears out, or that are of closed scans, are dropped.
    """
    if clock is None:
        return ()
    kept = tuple(
        tick
        for tick in ticks
        if tick.reached <= clock.reached and (closed is None or tick.reached > closed)
    )
    if kept and kept[-1].reached == clock.reached:
        return kept
    # A few sensors a little ahead of the wall clock are fast: the rest cannot be late yet.
    fast = not clock.by_most and timedelta(0) < clock.reached - now <= step
    return (*kept, Tick(clock.reached, clock.reached if fast else now))


def closing_time(
    scan: datetime,
    heard: Sequence[Heard],
    ticks: Sequence[Tick],
    *,
    sensors_at_scan: int,
    now: datetime,
    step: timedelta,
    wait: timedelta,
) -> datetime | None:
    """When by the wall clock the scan closes if nothing more comes; None if it then never does.

    `sensors_at_scan` counts those with a reading stamped `scan` itself. The wait begins when the
    site's clock reaches the scan. A clock that has stopped short is run on at the wall's pace, so
    readings from early in the window do not start the wait.
    """
    moved_past = sum(1 for sensor in heard if sensor.waiting and sensor.waiting.newest.stamp > scan)
    if sensors_at_scan == len(heard) or 2 * moved_past > len(heard):
        return now
    return min(
        (
            tick.seen + max(scan - tick.reached, timedelta(0)) + wait
            for tick in ticks
            if scan - tick.reached < step
        ),
        default=None,
    )
