"""The scan loop of one site: close, gather, estimate, commit, publish."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

from mainsight.live.gate import Gate, OpenScan
from mainsight.ports import Estimator, Feed, ReadingStore, ScanStore
from mainsight_adapters.files.cells import time_cell
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.errors import MainsightError
from mainsight_core.history import Intake
from mainsight_core.results import Estimate, ScanStatus
from mainsight_core.telemetry.gather import gather, scan_times_after
from mainsight_core.telemetry.readings import Reading

_FIRST_RETRY_S, _LAST_RETRY_S = 0.5, 30.0
_LONGEST_SLEEP_S = 5.0  # an idle loop still notices a dead worker, or a wall clock that was set

_log = logging.getLogger(__name__)


class ScanLoop:
    """Takes its place from the stores at every turn, so a restart is no special case."""

    def __init__(
        self,
        config: SiteConfig,
        readings: ReadingStore,
        scans: ScanStore,
        feed: Feed,
        estimator: Estimator,
    ) -> None:
        self._site = config.site
        self._readings = readings
        self._scans = scans
        self._feed = feed
        self._estimator = estimator
        self._gate = Gate(readings, config.site.timeline, config.telemetry.wait_seconds)
        self._woken = asyncio.Event()
        self._stopping = False
        self._last_status: ScanStatus | None = None
        self.open_scan: OpenScan | None = None
        self.trouble: str | None = None  # why scans cannot run at present

    async def accept(self, batch: Sequence[Reading]) -> Intake:
        """The way in for every source of readings. They are stored when it returns."""
        intake = await self._readings.add(batch, datetime.now(UTC))
        if intake.accepted or intake.late:
            self._woken.set()
        return intake

    async def prepare(self) -> None:
        """Bring the estimator to the last committed state."""
        await self._estimator.start(await self._scans.checkpoint())

    async def run(self) -> None:
        """Until `stop`. After any failure, it tries again from what is committed."""
        retry_s = _FIRST_RETRY_S
        while not self._stopping:
            self._woken.clear()
            try:
                idle_s = await self._turn()
            except Exception as error:
                await self._estimator.stop()  # it may be a scan ahead of the store
                if self._stopping:
                    return
                self._report(error, retry_s)
                await self._sleep(retry_s, for_readings=False)
                retry_s = min(2 * retry_s, _LAST_RETRY_S)
            else:
                self.trouble, retry_s = None, _FIRST_RETRY_S
                await self._sleep(idle_s, for_readings=True)

    async def stop(self) -> None:
        """Make `run` return. A scan being computed is dropped, and runs at the next start."""
        self._stopping = True
        self._woken.set()
        await self._estimator.stop()

    async def _turn(self) -> float:
        """Run or close one scan if one is due. Returns the seconds for which nothing is."""
        if not self._estimator.running:
            await self.prepare()
        timeline, progress = self._site.timeline, await self._scans.progress()
        if progress.closed is not None and progress.closed != progress.estimated:
            due = scan_times_after(timeline, progress.estimated, progress.closed)
            await self._run_scan(due[0] if due else progress.closed)
            return 0.0
        now = datetime.now(UTC)
        self.open_scan = scan = await self._gate.open_scan(progress.closed, now)
        if scan is None or scan.closes is None:
            return _LONGEST_SLEEP_S
        if scan.closes > now:
            return min((scan.closes - now).total_seconds(), _LONGEST_SLEEP_S)
        await self._readings.close(scan.time - timeline.step, scan.time)
        self.open_scan = None
        return 0.0

    async def _run_scan(self, time: datetime) -> None:
        window = await self._readings.window(time - self._site.timeline.step, time)
        outcome = await self._estimator.scan(gather(self._site, time, window))
        if self._stopping and outcome.checkpoint is None:
            return  # we ended the worker ourselves: the scan has not failed
        await self._scans.commit(outcome.estimate, outcome.checkpoint, outcome.seconds)
        await self._feed.publish(self._site.name, time)
        self._log_change(outcome.estimate)

    async def _sleep(self, seconds: float, *, for_readings: bool) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while seconds > 0 and not self._stopping:
                    await self._woken.wait()
                    if for_readings:
                        return
                    self._woken.clear()

    def _report(self, error: Exception, retry_s: float) -> None:
        foreseen = isinstance(error, MainsightError | OSError)
        self.trouble = str(error) if foreseen else f"{type(error).__name__}: {error}"
        message = "%s: scans are held up, trying again in %g s: %s"
        _log.error(message, self._site.name, retry_s, self.trouble, exc_info=not foreseen)

    def _log_change(self, estimate: Estimate) -> None:
        """Every failed scan, and otherwise each change of status."""
        failed = estimate.status is ScanStatus.FAILED
        if failed or estimate.status is not self._last_status:
            level = logging.INFO if estimate.status is ScanStatus.OK else logging.WARNING
            said = "; ".join((estimate.status.value, *estimate.reasons))
            _log.log(level, "%s: scan %s is %s", self._site.name, time_cell(estimate.time), said)
        self._last_status = estimate.status
