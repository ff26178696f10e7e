"""A site's estimator in a worker process."""

import logging
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mainsight.live.worker_process import answer_scans
from mainsight.ports import Outcome
from mainsight.processes.supervision import Supervised
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.errors import InputError, MainsightError
from mainsight_core.results import Estimate, ScanStatus
from mainsight_core.telemetry.readings import ScanReadings

SCAN_LIMIT_S = 300.0

_log = logging.getLogger(__name__)


class Worker:
    """An Estimator in a process of its own."""

    def __init__(self, config: SiteConfig, limit_s: float = SCAN_LIMIT_S) -> None:
        self._config = config
        self._model = config.model_path.read_bytes()
        self._limit_s = limit_s
        self._process = Supervised(
            answer_scans, "the estimator's process", f"worker-{config.site.name}", limit_s
        )

    @property
    def running(self) -> bool:
        return self._process.running

    async def start(self, checkpoint: bytes | None) -> None:
        request = (self._config_as_loaded(await self._process.start()), checkpoint)
        try:
            notes = await self._process.ask(request, max(self._limit_s, SCAN_LIMIT_S))
        except InputError:
            raise
        except MainsightError as error:
            cause = f"the estimator of site {self._config.site.name!r} cannot start: {error}"
            raise MainsightError(cause) from error
        _log.info("worker %s started", self._process.pid)
        for note in notes:
            _log.warning("%s", note)

    async def scan(self, readings: ScanReadings) -> Outcome:
        began = time.monotonic()
        try:
            outcome: Outcome = await self._process.ask(readings, self._limit_s)
        except MainsightError as error:
            reason = f"{error}; the next scan starts from the last saved state"
            failed = Estimate(readings.time, ScanStatus.FAILED, (reason,))
            return Outcome(failed, None, time.monotonic() - began)
        return outcome

    async def stop(self) -> None:
        await self._process.stop()

    def _config_as_loaded(self, scratch: Path) -> SiteConfig:
        """A model edited under a running service must not meet the network read from the old."""
        with suppress(OSError):
            if self._config.model_path.read_bytes() == self._model:
                return self._config
        kept = scratch / self._config.model_path.name
        kept.write_bytes(self._model)
        _log.warning("%s has changed; restart the service to use it", self._config.model_path)
        return replace(self._config, model_path=kept)
