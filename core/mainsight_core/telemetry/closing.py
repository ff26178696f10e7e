"""When a scan closes. Stamps move scans on; the wall clock only ends the wait for stragglers."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from mainsight_core.telemetry.site_clock import Heard, SiteClock


@dataclass(frozen=True, slots=True)
class Tick:
    """The site's clock got to `reached` when the wall clock said `seen`."""

    reached: datetime
    seen: datetime


def ticks_after(
    ticks: Sequence[Tick],
    clock: SiteClock | None,
    closed: datetime | None,
    listening_since: datetime,
    step: timedelta,
) -> tuple[Tick, ...]:
    """Note what the site's clock says now. No wait is timed from before `listening_since`.

    Earlier ticks are kept, so that each scan of a backlog is timed from when its own readings
    came. Those that the clock no longer bears out are dropped. Of the closed scans' ticks only
    the last stays, to show the feed's pace.
    """
    done = [tick for tick in ticks if closed is not None and tick.reached <= closed]
    if clock is None:
        return tuple(done[-1:])
    kept = (*done[-1:], *(tick for tick in ticks[len(done) :] if tick.reached <= clock.reached))
    if kept and kept[-1].reached == clock.reached:
        return kept
    seen = max(clock.received, listening_since)
    # A few sensors a little ahead of the wall clock are fast: the rest cannot be late yet.
    fast = not clock.by_most and timedelta(0) < clock.reached - seen <= step
    return (*kept, Tick(clock.reached, clock.reached if fast else seen))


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
    site's clock reaches the scan, or stops short of it. A feed that runs in real time has not
    stopped, so readings from early in its window do not start the wait.
    """
    moved_past = sum(1 for sensor in heard if sensor.waiting and sensor.waiting.newest.stamp > scan)
    if sensors_at_scan == len(heard) or 2 * moved_past > len(heard):
        return now
    if reached := [tick.seen for tick in ticks if tick.reached >= scan]:
        return min(reached) + wait
    if not ticks or scan - ticks[-1].reached >= step:
        return None
    last = ticks[-1]
    if len(ticks) > 1 and _at_wall_pace(ticks[-2], last, wait):
        return last.seen + (scan - last.reached) + wait
    on_true_time = timedelta(0) < scan - last.seen <= step
    return (scan if on_true_time else last.seen) + wait


def _at_wall_pace(before: Tick, after: Tick, wait: timedelta) -> bool:
    """A step much shorter than the wait is too slight to judge by, and leaves no wait unbroken."""
    advance = after.reached - before.reached
    return advance >= wait / 2 and 0.75 * advance <= after.seen - before.seen <= 2 * advance
