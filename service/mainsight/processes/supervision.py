"""A process that answers over a pipe, so that its crash or its hang stops nothing else."""

import asyncio
import multiprocessing
import signal
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, TypeVar

from mainsight.processes.child import Answering, Pipe, work
from mainsight_core.errors import MainsightError

_GRACE_S = 1.0  # lets a stuck worker log its own traceback before it is killed

_T = TypeVar("_T")


class WorkerLost(MainsightError):
    """The worker process crashed or hung."""


class Supervised:
    """Runs `answering` in a process, which errors call `title`. One question at a time."""

    def __init__(self, answering: Answering, title: str, thread_name: str, limit_s: float) -> None:
        self._answering, self._title, self._limit_s = answering, title, limit_s
        self._process: BaseProcess | None = None
        self._pipe: Pipe | None = None
        self._belongings = ExitStack()
        # The pipe blocks, so each process has a thread for it and holds up no other.
        self._thread = ThreadPoolExecutor(1, thread_name)

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.is_alive()

    @property
    def pid(self) -> int | None:
        return None if self._process is None else self._process.pid

    async def start(self) -> Path:
        """Gives the process's scratch folder, which goes when it stops."""
        await self.stop()
        scratch = self._belongings.enter_context(
            tempfile.TemporaryDirectory(prefix="mainsight-", ignore_cleanup_errors=True)
        )
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        self._belongings.callback(self._pipe.close)
        with far_end:  # once ours is closed, the worker's death ends any wait on the pipe
            process = context.Process(
                target=work, args=(self._answering, far_end, scratch, self._limit_s), daemon=True
            )
            process.start()
        self._process = process
        return Path(scratch)

    async def stop(self) -> None:
        """A worker holds nothing that is not stored, so it is simply killed."""
        if self._process is not None:
            self._process.kill()
            await self._in_thread(self._process.join)
        self._process = self._pipe = None
        self._belongings.close()

    async def ask(self, request: object, limit_s: float) -> Any:
        """The worker's answer. After any error there is no worker."""
        process, pipe = self._process, self._pipe
        if process is None or pipe is None:
            raise WorkerLost(f"{self._title} is not running")
        began = time.monotonic()
        try:
            async with asyncio.timeout(limit_s + _GRACE_S):
                answer = await self._in_thread(lambda: _exchange(pipe, request))
        except (EOFError, OSError) as error:  # a timeout is an OSError too
            await self.stop()
            hung = time.monotonic() - began >= limit_s
            how = f"gave no answer in {limit_s:g} s" if hung else _death(process.exitcode)
            raise WorkerLost(f"{self._title} {how}") from error
        if isinstance(answer, MainsightError):
            await self.stop()
            raise answer
        return answer

    async def _in_thread(self, call: Callable[[], _T]) -> _T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, call)


def _exchange(pipe: Pipe, request: object) -> Any:
    pipe.send(request)
    return pipe.recv()


def _death(exit_code: int | None) -> str:
    names = {-member.value: member.name for member in signal.Signals}
    if exit_code in names:
        return f"was ended by {names[exit_code]}"
    return f"ended with code {exit_code}"
