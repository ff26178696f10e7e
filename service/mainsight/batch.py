"""Maps a function over many items: here, on all cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from importlib.metadata import version
from time import perf_counter
from typing import Any, Protocol, TypeVar

from rich.console import Console
from rich.progress import track
from threadpoolctl import ThreadpoolController

from mainsight.processes.child import end_with_parent
from mainsight_core.errors import Fault, InputError, MainsightError

Item = TypeVar("Item")
Result = TypeVar("Result")
_Map = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]

_WORTH_PROCESSES_S = 3.0  # less work than this is done before they would have started
_CONNECT_S = 10
_FIRST_WORKER_S = 120  # a cluster may still be starting its workers
_TURN = threading.Lock()


class Run(Protocol):
    def __call__(
        self, function: Callable[[Item], Result], items: Iterable[Item], label: str = "", /
    ) -> list[Result]:
        """The results in the items' order. An error in the function is raised here.

        The function is a top-level one, or a `functools.partial` of one, and can read none of
        our files. Cut the work into many items: the first is timed, to see if it is tiny. An
        empty label shows no progress bar.
        """


@contextmanager
def workers(scheduler: str | None = None, jobs: int | None = None) -> Iterator[Run]:
    """On the Dask cluster at `scheduler`, or else in `jobs` processes: by default, one a core."""
    if scheduler is not None and jobs is not None:
        raise InputError(Fault("--jobs counts processes here; with --scheduler, leave it out"))
    if jobs is not None and jobs < 1:
        raise InputError(Fault(f"--jobs must be at least 1, not {jobs}"))
    with ExitStack() as stack:
        mapped = _Cores(stack, jobs).map if scheduler is None else _cluster(stack, scheduler)

        def run(
            function: Callable[[Item], Result], items: Iterable[Item], label: str = "", /
        ) -> list[Result]:
            work, console = list(items), Console(stderr=True)
            results = mapped(partial(_alone, function), work)
            hidden = not (label and console.is_terminal)
            return list(
                track(results, label, len(work), console=console, transient=True, disable=hidden)
            )

        yield run


def _alone(function: Callable[[Item], Result], item: Item) -> Result:
    """One item at a time in a process, on one thread, so that sums always add up in one order."""
    with _TURN, _thread_pools().limit(limits=1):
        return function(item)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # it brings a BLAS of its own, which must be found too

    return ThreadpoolController()


class _Cores:
    """Works in this process until it is clear that more of them will pay."""

    def __init__(self, stack: ExitStack, jobs: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._stack, self._jobs, self._asked = stack, jobs or min(cores or 1, 61), jobs is not None
        self._pool: ProcessPoolExecutor | None = None
        self._spent_s = 0.0

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        before_s = self._spent_s
        _thread_pools()
        for done, item in enumerate(items):
            ahead_s = (self._spent_s - before_s) / max(done, 1) * (len(items) - done)
            pays = self._asked or self._spent_s + ahead_s > _WORTH_PROCESSES_S
            if pays and min(self._jobs, len(items) - done) > 1:
                yield from self._pooled(function, items[done:])
                return
            start = perf_counter()
            result = function(item)
            self._spent_s += perf_counter() - start
            yield result

    def _pooled(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        if self._pool is None:
            spawn = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self._jobs, spawn, initializer=_follow_parent)
            self._stack.callback(self._pool.shutdown, cancel_futures=True)
        try:
            yield from self._pool.map(function, items)
        except BrokenExecutor:
            cause = "a worker process died, perhaps for lack of memory; try fewer --jobs"
            raise MainsightError(cause) from None


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with_parent()


def _cluster(stack: ExitStack, address: str) -> _Map:
    try:
        from distributed import Client
    except ImportError:
        cause = "--scheduler needs the dask extra: pip install 'mainsight[dask]'"
        raise InputError(Fault(cause)) from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError(Fault("--scheduler needs an address, such as tcp://HOST:8786"))
    try:
        client = stack.enter_context(Client(address, timeout=_CONNECT_S, set_as_default=False))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(Fault(f"cannot reach the Dask scheduler at {address}: {error}")) from None
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
    except TimeoutError:
        raise InputError(Fault(f"the Dask cluster at {address} has no workers")) from None
    ours = version("mainsight")
    for worker, theirs in client.run(version, "mainsight", on_error="return").items():
        if theirs != ours:
            has = f"version {theirs}" if isinstance(theirs, str) else "none"
            raise InputError(
                Fault(f"the Dask worker {worker} needs mainsight {ours}, and has {has}")
            )
    return partial(_on_cluster, client)


def _on_cluster(client: Any, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    from distributed import KilledWorker

    # Each item is wrapped, or Dask would look inside it for tasks and keys of its own.
    futures = [client.submit(partial(function, item), pure=False) for item in items]
    try:
        for future in futures:
            yield future.result()
    except (CancelledError, KilledWorker, OSError) as error:
        raise MainsightError(f"the Dask cluster did not finish the work: {error}") from None
