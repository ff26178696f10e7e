"""Query parameters, and refusals that name the cause."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import datetime, timedelta
from typing import Annotated, TypeVar

from fastapi import Depends, Query
from starlette.requests import HTTPConnection

from mainsight.api.served import Served, ServedSite
from mainsight.settings import ServiceSettings
from mainsight_adapters.files.names import Names
from mainsight_core.errors import Fault, InputError
from mainsight_core.history import Layout
from mainsight_core.results import Quantity

TIME_HELP = "ISO 8601. With no offset, it is in the site's time zone."

_Kind = TypeVar("_Kind", bound=str)

# In a URL a bare + means a space.
_OFFSET_WITHOUT_PLUS = re.compile(r"(.{8,10}[T ]\d[\d:.,]+) (\d\d(?::?\d\d)?)")


async def _settings(connection: HTTPConnection) -> ServiceSettings:
    settings: ServiceSettings = connection.app.state.settings
    return settings


Settings = Annotated[ServiceSettings, Depends(_settings)]


def time_of(parameter: str, text: str | None, served: ServedSite) -> datetime | None:
    if not text:
        return None
    mended = _OFFSET_WITHOUT_PLUS.fullmatch(text)
    timeline = served.config.site.timeline
    return timeline.time_of(parameter, f"{mended[1]}+{mended[2]}" if mended else text)


async def _period(
    served: Served,
    start: Annotated[str | None, Query(alias="from", description=f"Included. {TIME_HELP}")] = None,
    end: Annotated[str | None, Query(alias="to", description=f"Included. {TIME_HELP}")] = None,
) -> tuple[datetime | None, datetime | None]:
    first, last = time_of("from", start, served), time_of("to", end, served)
    if first and last and first > last:
        raise InputError(Fault(f"from ({start}) is after to ({end})"))
    return first, last


Period = Annotated[tuple[datetime | None, datetime | None], Depends(_period)]


async def within_span(
    served: ServedSite, start: datetime | None, end: datetime | None, most_days: float
) -> tuple[datetime | None, bool]:
    """Where a series starts, and whether the limit leaves older scans out.

    An open end stands for the first or the last scan. A period with no `from` is shortened, so
    that it goes on working as the history grows; any other that is too long is refused.
    """
    first, last = start, end
    if not (first and last):
        oldest = await served.scans.times_after(None, 1)
        newest = await served.scans.summaries(None, end, 1)
        if not (oldest and newest):
            return start, False
        first, last = max(start or oldest[0], oldest[0]), newest[0].time
    days = (last - first) / timedelta(days=1)
    if days <= most_days:
        return start, False
    if start is None:
        return last - timedelta(days=most_days), True
    cause = f"the period spans {days:,.6g} days, over the limit of {most_days:,g}"
    raise InputError(Fault(f"{cause} (MAINSIGHT_MAX_QUERY_DAYS); ask for it in parts"))


def quantity_of(name: str) -> Quantity:
    try:
        return Quantity(name)
    except ValueError:
        hint = Names(quantity.value for quantity in Quantity).hint(name)
        raise InputError(Fault(f"unknown quantity {name!r}{hint}")) from None


def check_estimated(quantities: Iterable[Quantity], layouts: Sequence[Layout]) -> None:
    """Refuse chlorine or age where none of the layouts has it."""
    for quantity in set(quantities) & {Quantity.CHLORINE, Quantity.AGE}:
        if not any(quantity in layout.elements for layout in layouts):
            cause = f"{quantity} was not estimated; that needs {quantity} = true under [quality]"
            raise InputError(Fault(cause))


def check_elements(
    elements: Iterable[str], quantities: Sequence[Quantity], layouts: Sequence[Layout]
) -> None:
    """Refuse an element at which none of these quantities is estimated in any of the layouts."""

    def names(quantity: Quantity) -> list[str]:
        return [name for layout in layouts for name in layout.elements.get(quantity, ())]

    check_named(elements, quantities, Quantity, names)


def check_named(
    elements: Iterable[str],
    asked: Collection[_Kind],
    every: Iterable[_Kind],
    names: Callable[[_Kind], Sequence[str]],
) -> None:
    """Refuse an element that has none of the `asked` quantities, and say which others it has."""
    known = dict.fromkeys(name for quantity in asked for name in names(quantity))
    for element in elements:
        if element in known:
            continue
        if others := [quantity for quantity in every if element in names(quantity)]:
            cause = f"{element!r} has no {' or '.join(asked)}; it has {', '.join(others)}"
        else:
            cause = f"unknown element {element!r}{Names(known).hint(element)}"
        raise InputError(Fault(cause))
