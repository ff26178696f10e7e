"""One site's estimator, wired to EPANET and in SI. Every scan goes through it."""

from collections.abc import Collection, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from math import isfinite
from typing import Self

from threadpoolctl import ThreadpoolController

from mainsight.lookahead.question import Question
from mainsight.trial import estimator_faults, trial_solver
from mainsight_adapters.checkpoint import Checkpoints
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.errors import InputError
from mainsight_core.hydraulics.conditions import nominal_conditions
from mainsight_core.lookahead.changes import Change
from mainsight_core.lookahead.prospect import HEADLINES, Comparison, Foreseen, Prospect
from mainsight_core.results import Estimate
from mainsight_core.scan import Scanner, ScanState
from mainsight_core.telemetry.readings import ScanReadings


class Tracker:
    """Takes a site's scans in order, from cold or from a checkpoint.

    Raises InputError if the site's model does not solve, or its estimator cannot serve it.
    """

    def __init__(self, config: SiteConfig, checkpoint: bytes | None = None) -> None:
        site = config.site
        if faults := estimator_faults(config):
            raise InputError(*faults)
        self._site, self._model = site, config.model_path.read_bytes()
        self._checkpoints = Checkpoints(site, self._model)
        self._state, self._time_s = ScanState(), None
        self.notes: tuple[str, ...] = ()  # the parts of the checkpoint that no longer fit the site
        if checkpoint is not None:
            self._state, self._time_s, self.notes = self._checkpoints.decode(checkpoint)
        with ExitStack() as opened:
            solver = opened.enter_context(
                trial_solver(config.model_path, site.network, site.unknown_loss)
            )
            solver.solve(nominal_conditions(site.network, 0, site.closed, site.unknown_loss))
            self._opened = opened.pop_all()
        self._scanner = Scanner(site, solver)
        self._threads = ThreadpoolController()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._opened.close()

    @property
    def time(self) -> datetime | None:
        """Of the last scan taken."""
        return None if self._time_s is None else datetime.fromtimestamp(self._time_s, UTC)

    @property
    def state(self) -> ScanState:
        """What the last scan left."""
        return self._state

    def scan(self, readings: ScanReadings) -> Estimate:
        """Estimate the next scan. One that cannot be solved comes back as failed."""
        if self.time is not None and readings.time <= self.time:
            raise ValueError(f"scans go forward: {readings.time} is not after {self.time}")
        # The matrices are small: more threads only fight, and change the last digits.
        with self._threads.limit(limits=1, user_api="blas"):
            self._state, estimate = self._scanner.scan(self._state, readings)
        self._time_s = round(readings.time.timestamp())
        return estimate

    def look_ahead(self, hours: float = 24) -> Prospect:
        """Run on from the last scan that was solved. Later scans are the same with or without."""
        return self._question(hours).look_ahead(self._state)

    def what_if(
        self,
        changes: Sequence[Change],
        hours: float = 24,
        quantities: Collection[Foreseen] = HEADLINES,
    ) -> Comparison:
        """The look ahead with and without some changes. Raises InputError if one cannot be made."""
        return self._question(hours).what_if(self._state, changes, quantities)

    def checkpoint(self) -> bytes:
        """A Tracker that starts from these bytes goes on exactly as this one would."""
        return self._checkpoints.encode(self._state, self._time_s)

    def _question(self, hours: float) -> Question:
        span_s = round(hours * 3600) if isfinite(hours) else 0  # which the look ahead refuses
        return Question(self._site, self._model, span_s)
