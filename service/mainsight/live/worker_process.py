"""The inside of a worker process: a tracker that answers one scan at a time over a pipe."""

import ctypes
import faulthandler
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from mainsight.ports import Outcome
from mainsight.startup import keep_freed_memory, loading
from mainsight_core.errors import InputError, MainsightError

_PR_SET_PDEATHSIG = 1


class Pipe(Protocol):
    """One end of a multiprocessing pipe, whose class differs between systems."""

    def send(self, obj: object) -> None: ...
    def recv(self) -> Any: ...
    def close(self) -> None: ...


Answering = Callable[[Pipe, float], None]  # from the pipe, and the time limit of one answer


def work(answering: Answering, pipe: Pipe, scratch: str, limit_s: float) -> None:
    """The whole life of a supervised process.

    An unforeseen exception ends the process, since its state is then in doubt. It is
    sent as text, and its traceback goes to the log.
    """
    _live_and_die_with_parent()
    tempfile.tempdir = scratch  # the parent clears it, even after a crash
    try:
        answering(pipe, limit_s)
    except (EOFError, ConnectionError):
        return  # the parent has gone
    except InputError as error:
        pipe.send(InputError(*error.faults))
    except MainsightError as error:
        pipe.send(MainsightError(str(error)))
    except Exception as error:
        traceback.print_exc()
        pipe.send(MainsightError(f"{type(error).__name__}: {error}"))


def answer_scans(pipe: Pipe, limit_s: float) -> None:
    """Answer (config, checkpoint) with notes, then each ScanReadings with an Outcome."""
    with loading():
        from mainsight.tracker import Tracker  # slow, and the parent imports this module too

    keep_freed_memory()
    config, checkpoint = pipe.recv()
    with deadline(limit_s):
        tracker = Tracker(config, checkpoint)
    with tracker:
        pipe.send(tracker.notes)
        while True:
            readings = pipe.recv()
            with deadline(limit_s):
                began = time.perf_counter()
                estimate = tracker.scan(readings)
                seconds = time.perf_counter() - began
                outcome = Outcome(estimate, tracker.checkpoint(), seconds)
            pipe.send(outcome)


@contextmanager
def deadline(limit_s: float) -> Iterator[None]:
    """Past the limit, log where the work is stuck and exit, even from C code that holds the GIL."""
    faulthandler.dump_traceback_later(limit_s, exit=True, file=2)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


def _live_and_die_with_parent() -> None:
    # A terminal or a service manager signals the whole group. Dying of that would record a
    # healthy scan as failed; the parent ends us when it is ready.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    faulthandler.enable(file=2)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    threading.Thread(target=_exit_after_parent, daemon=True).start()


def _exit_after_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
