"""How the report spells numbers, times and durations."""

import math
from datetime import datetime, tzinfo

UNKNOWN = "\N{EN DASH}"


def figure(value: float, sign: str = "-", digits: int = 3) -> str:
    """So many significant figures, but every whole digit and at most four decimals."""
    if not math.isfinite(value):
        return UNKNOWN
    if abs(value) < 5e-5:
        return "0"
    if abs(value) >= 1e9:
        return f"{value:{sign}.3g}"
    decimals = min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 4)
    return f"{value:{sign},.{decimals}f}"


def percent(share: float) -> str:
    """Never 0% or 100% unless it is so."""
    if not math.isfinite(share):
        return UNKNOWN
    if 0 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def moment(time: datetime, zone: tzinfo) -> str:
    local = time.astimezone(zone)
    twice = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return f"{local.day} {local:%b %Y, %H:%M}" + (f" {local:%Z}" if twice else "")


def duration(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    days, hours = divmod(hours, 24)
    parts = [(days, "d"), (hours, "h"), (0 if days else minutes, "min")]
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or f"{seconds:.0f} s"
