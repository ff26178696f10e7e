"""A site's three times: UTC, the local wall clock, and the model's seconds."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property

from mainsight_core.errors import Fault, InputError

DAY_S = 86_400
WEEK_S = 7 * DAY_S
_A_MONDAY = datetime.fromisoformat("2024-01-01T00:00")


@dataclass(frozen=True)
class Timeline:
    step_s: int = 900  # divides a day
    zone: tzinfo = UTC
    model_start: datetime | None = None  # on the wall clock, so naive; None for every Monday
    start_clock_s: int = 0  # the model's time of day at its time zero

    @property
    def step(self) -> timedelta:
        return timedelta(seconds=self.step_s)

    def scan_of(self, stamp: datetime) -> datetime:
        """The scan T whose window (T - step, T] holds this stamp."""
        return self._origin - (self._origin - stamp) // self.step * self.step

    def time_of(self, option: str, text: str) -> datetime:
        """In UTC, from ISO 8601 as a user wrote it for an option. With no offset, it is local."""
        try:
            time = datetime.fromisoformat(text.strip())
            return time.replace(tzinfo=time.tzinfo or self.zone).astimezone(UTC)
        except (ValueError, OverflowError):
            cause = f"{option}: cannot read the time {text!r}; write it like 2026-01-05T00:15:00Z"
            raise InputError(Fault(cause)) from None

    def wall_clock(self, time: datetime) -> datetime:
        """The naive local time, which repeats an hour in autumn and skips one in spring."""
        return time.astimezone(self.zone).replace(tzinfo=None)

    def in_words(self, time: datetime) -> str:
        """For an operator. The zone's name tells the two passes of a repeated hour apart."""
        local = time.astimezone(self.zone)
        return f"{local:%a} {local.day} {local:%b %H:%M %Z}"

    def model_seconds(self, time: datetime) -> int:
        """Seconds since the model's time zero by the wall clock, which consumers live by."""
        if self.model_start is not None:
            return int((self.wall_clock(time) - self.model_start).total_seconds())
        since_monday = int((self.wall_clock(time) - _A_MONDAY).total_seconds())
        return (since_monday - self.start_clock_s) % WEEK_S

    def is_time_zero(self, time: datetime) -> bool:
        """Whether this is the very moment that the model's initial levels and statuses describe."""
        return self.model_start is not None and self.model_seconds(time) == 0

    @cached_property
    def _origin(self) -> datetime:
        """A local midnight, so that hourly scans fall on the hour in half-hour time zones too."""
        return _A_MONDAY.replace(tzinfo=self.zone).astimezone(UTC)
