"""The inside of a child process: its pipe, its time limit, and its end with its parent."""

import ctypes
import faulthandler
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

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


@contextmanager
def deadline(limit_s: float) -> Iterator[None]:
    """Past the limit, log where the work is stuck and exit, even from C code that holds the GIL."""
    faulthandler.dump_traceback_later(limit_s, exit=True, file=2)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


def end_with_parent() -> None:
    """From now on, this process exits as soon as its parent has."""
    threading.Thread(target=_exit_after_parent, daemon=True).start()


def _live_and_die_with_parent() -> None:
    # A terminal or a service manager signals the whole group. Dying of that would record a
    # healthy scan as failed; the parent ends us when it is ready.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    faulthandler.enable(file=2)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    end_with_parent()


def _exit_after_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
