"""The supervisor of a site's worker process, so that a crash or a hang stops nothing else."""

import asyncio
import logging
import multiprocessing
import signal
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, TypeVar

from mainsight.live.worker_process import Pipe, work
from mainsight.ports import Outcome
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.errors import InputError, MainsightError
from mainsight_core.results import Estimate, ScanStatus
from mainsight_core.telemetry.readings import ScanReadings

SCAN_LIMIT_S = 300.0
_GRACE_S = 1.0  # lets a stuck worker log its own traceback before it is killed

_log = logging.getLogger(__name__)
_T = TypeVar("_T")


class WorkerLost(MainsightError):
    """The worker process crashed or hung."""


class Worker:
    """An Estimator in a process of its own."""

    def __init__(self, config: SiteConfig, limit_s: float = SCAN_LIMIT_S) -> None:
        self._config = config
        self._model = config.model_path.read_bytes()
        self._limit_s = limit_s
        self._process: BaseProcess | None = None
        self._pipe: Pipe | None = None
        self._belongings = ExitStack()
        # The pipe blocks, so each site has a thread for it and holds up no other.
        self._thread = ThreadPoolExecutor(1, f"worker-{config.site.name}")

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.is_alive()

    async def start(self, checkpoint: bytes | None) -> None:
        await self.stop()
        scratch = self._belongings.enter_context(
            tempfile.TemporaryDirectory(prefix="mainsight-", ignore_cleanup_errors=True)
        )
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        self._belongings.callback(self._pipe.close)
        with far_end:  # once ours is closed, the worker's death ends any wait on the pipe
            process = context.Process(
                target=work, args=(far_end, scratch, self._limit_s), daemon=True
            )
            process.start()
        self._process = process
        request = (self._config_as_loaded(Path(scratch)), checkpoint)
        try:
            notes = await self._ask(request, max(self._limit_s, SCAN_LIMIT_S))
        except InputError:
            raise
        except MainsightError as error:
            cause = f"the estimator of site {self._config.site.name!r} cannot start: {error}"
            raise MainsightError(cause) from error
        _log.info("worker %s started", process.pid)
        for note in notes:
            _log.warning("%s", note)

    async def scan(self, readings: ScanReadings) -> Outcome:
        began = time.monotonic()
        try:
            outcome: Outcome = await self._ask(readings, self._limit_s)
        except MainsightError as error:
            reason = f"{error}; the next scan starts from the last saved state"
            failed = Estimate(readings.time, ScanStatus.FAILED, (reason,))
            return Outcome(failed, None, time.monotonic() - began)
        return outcome

    async def stop(self) -> None:
        """A worker holds nothing that is not stored, so it is simply killed."""
        if self._process is not None:
            self._process.kill()
            await self._in_thread(self._process.join)
        self._process = self._pipe = None
        self._belongings.close()

    async def _ask(self, request: object, limit_s: float) -> Any:
        """The worker's answer. After any error there is no worker."""
        process, pipe = self._process, self._pipe
        if process is None or pipe is None:
            raise WorkerLost("the estimator's process is not running")
        began = time.monotonic()
        try:
            async with asyncio.timeout(limit_s + _GRACE_S):
                answer = await self._in_thread(lambda: _exchange(pipe, request))
        except (EOFError, OSError) as error:  # a timeout is an OSError too
            await self.stop()
            hung = time.monotonic() - began >= limit_s
            how = f"gave no answer in {limit_s:g} s" if hung else _death(process.exitcode)
            raise WorkerLost(f"the estimator's process {how}") from error
        if isinstance(answer, MainsightError):
            await self.stop()
            raise answer
        return answer

    async def _in_thread(self, call: Callable[[], _T]) -> _T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, call)

    def _config_as_loaded(self, scratch: Path) -> SiteConfig:
        """A model edited under a running service must not meet the network read from the old."""
        with suppress(OSError):
            if self._config.model_path.read_bytes() == self._model:
                return self._config
        kept = scratch / self._config.model_path.name
        kept.write_bytes(self._model)
        _log.warning("%s has changed; restart the service to use it", self._config.model_path)
        return replace(self._config, model_path=kept)


def _exchange(pipe: Pipe, request: object) -> Any:
    pipe.send(request)
    return pipe.recv()


def _death(exit_code: int | None) -> str:
    names = {-member.value: member.name for member in signal.Signals}
    if exit_code in names:
        return f"was ended by {names[exit_code]}"
    return f"ended with code {exit_code}"
