"""The look ahead and the what-if, by name and in the site's units."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from mainsight.public.columns import Columns, chosen, columns_of, known
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.lookahead import prospect
from mainsight_core.lookahead.prospect import Course, Foreseen, Prospect, elements_of


class Forecast:
    """The hours after a scan, from `Tracker.look_ahead` or as one side of a Comparison."""

    def __init__(self, config: SiteConfig, found: Prospect) -> None:
        self._config, self._found = config, found

    def __repr__(self) -> str:
        return f"<Forecast from {self.time.isoformat()}>"

    @property
    def time(self) -> datetime:
        """Of the scan that it is run from, in UTC."""
        return self._found.time

    @property
    def reasons(self) -> tuple[str, ...]:
        """What it had to assume, and where it is not to be trusted."""
        return self._found.reasons

    def columns(self, quantity: str, element: str | None = None) -> Columns:
        """A row for each step ahead, at one element or at all."""
        return _columns(self._config, self._found, self._found.courses, quantity, element)

    def events(self) -> Columns:
        """Tanks that empty, and zones that lose pressure or supply; soonest first."""
        names = ("kind", "subject", "node", "certainty", "time", "earliest", "already", "message")
        events = self._found.events
        return columns_of(names, ([getattr(event, name) for name in names] for event in events))


class Comparison:
    """The hours after a scan with some changes and without, from `Tracker.what_if`."""

    def __init__(self, config: SiteConfig, found: prospect.Comparison) -> None:
        self._config, self._found = config, found

    @property
    def baseline(self) -> Forecast:
        return Forecast(self._config, self._found.baseline)

    @property
    def scenario(self) -> Forecast:
        return Forecast(self._config, self._found.scenario)

    @property
    def reasons(self) -> tuple[str, ...]:
        """Those of both sides."""
        return self._found.reasons

    def difference(self, quantity: str, element: str | None = None) -> Columns:
        """Scenario less baseline, with an interval of its own."""
        found = self._found
        return _columns(self._config, found.scenario, found.difference, quantity, element)


def _columns(
    config: SiteConfig,
    found: Prospect,
    courses: Mapping[Foreseen, Course],
    quantity: str,
    element: str | None,
) -> Columns:
    foreseen = Foreseen(known("quantity", quantity, [q.value for q in courses]))
    course, unit = courses[foreseen], config.units.of(foreseen.measured_as)
    places = {name: place for place, name in enumerate(elements_of(config.site, foreseen))}
    elements = chosen(f"{quantity} element", element, places)
    kept = [places[name] for name in elements]
    times = [found.time + timedelta(seconds=ahead_s) for ahead_s in found.ahead_s]
    shown = (
        (si[:, kept] / unit.size).tolist() for si in (course.value, course.lower, course.upper)
    )
    rows = (
        (time, foreseen, *row, unit.name)
        for time, *step in zip(times, *shown, strict=True)
        for row in zip(elements, *step, strict=True)
    )
    return columns_of(("time", "quantity", "element", "value", "lower", "upper", "unit"), rows)
