"""Where an axis has its ticks, and what they say."""

import math
from datetime import datetime, timedelta, tzinfo

_HOURS = (0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 96, 168, 336)
_MONTHS = (1, 2, 3, 6, 12)
_MONTH_S = 30.4 * 86_400


def value_ticks(low: float, high: float, most: int = 4) -> list[tuple[float, str]]:
    """Round values between two that differ."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(m * power for m in (1, 2, 5, 10, 20) if (high - low) / (m * power) <= most + 0.5)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    values = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return [(v, f"{v:,.{decimals}f}" if abs(v) < 1e6 else f"{v:.3g}") for v in values]


def time_ticks(first_s: float, last_s: float, zone: tzinfo, most: int) -> list[tuple[float, str]]:
    """At round times of the site's clock, in seconds since the epoch."""
    first, apart_s = datetime.fromtimestamp(first_s, zone), (last_s - first_s) / most
    midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
    if hours := next((h for h in _HOURS if 3600 * h >= apart_s), None):
        times = [midnight + k * timedelta(hours=hours) for k in range(int(25 / hours) + most + 2)]
        ticks = [(t, f"{t:%H:%M}" if t.hour or t.minute else f"{t.day} {t:%b}") for t in times]
    else:
        years = math.ceil(apart_s / _MONTH_S / 12)
        months = next((m for m in _MONTHS if m * _MONTH_S >= apart_s), 12 * years)
        starts = (divmod(k * months, 12) for k in range(12 // months + most + 2))
        times = [midnight.replace(year=first.year + y, month=m + 1, day=1) for y, m in starts]
        ticks = [(t, f"{t:%b %Y}") for t in times]
    # A time that the clock skipped comes back as another.
    return [
        (t.timestamp(), text)
        for t, text in ticks
        if first_s <= t.timestamp() <= last_s
        and datetime.fromtimestamp(t.timestamp(), zone).hour == t.hour
    ]
