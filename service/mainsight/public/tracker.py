"""The estimator, for a program that runs its own scans."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Self

from mainsight import tracker
from mainsight.lookahead.asked import changes_of, what_if_of
from mainsight.public.estimate import Estimate
from mainsight.public.forecast import Comparison, Forecast
from mainsight.public.scans import Scan
from mainsight.public.site import Site, warn_of
from mainsight_core.errors import Fault, InputError
from mainsight_core.lookahead.prospect import Foreseen
from mainsight_core.telemetry.gather import gather, scan_times_after


class Tracker:
    """Takes a site's scans in order, from cold or from a checkpoint. Use it in one thread.

    Raises InputError if the site's model does not solve.
    """

    def __init__(self, site: Site, checkpoint: bytes | None = None) -> None:
        self._site, self._config, self._closed = site, site._config, False
        self._tracker = tracker.Tracker(site._config, checkpoint)
        warn_of(self._tracker.notes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free its EPANET project. It can still look ahead and give a checkpoint."""
        self._closed = True
        self._tracker.close()

    @property
    def time(self) -> datetime | None:
        """Of the last scan taken."""
        return self._tracker.time

    def scan(self, scan: Scan) -> Estimate:
        """Estimate a later scan. One that cannot be solved comes back as failed.

        Scans that were left out are run first with no readings, as in `replay` and `serve`.
        """
        site = self._config.site
        if self._closed:
            raise InputError(Fault("this Tracker is closed; start another from its checkpoint()"))
        if scan._sensors != site.sensors or site.timeline.scan_of(scan.time) != scan.time:
            raise InputError(Fault("this scan was made for other sensors or another scan step"))
        if self.time is not None and scan.time <= self.time:
            raise InputError(Fault(f"scans go forward: {scan.time} is not after {self.time}"))
        for empty in scan_times_after(site.timeline, self.time, scan.time)[:-1]:
            self._tracker.scan(gather(site, empty, ()))
        return Estimate(self._site, self._tracker.scan(scan._readings))

    def look_ahead(self, hours: float = 24) -> Forecast:
        """Run on from the last scan that was solved. Later scans are the same with or without."""
        return Forecast(self._config, self._tracker.look_ahead(hours))

    def what_if(self, changes: Sequence[Mapping[str, object]], hours: float = 24) -> Comparison:
        """The look ahead with and without changes, each written as for POST /what-if."""
        asked = what_if_of({"changes": changes, "hours": hours})
        found = self._tracker.what_if(changes_of(self._config, asked), hours, tuple(Foreseen))
        return Comparison(self._config, found)

    def checkpoint(self) -> bytes:
        """A Tracker that starts from these bytes goes on exactly as this one would."""
        return self._tracker.checkpoint()
