"""Lets Ctrl+C end a run between two scans, so that the result files agree with each other."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class Stop:
    signal: int | None = None


@contextmanager
def stop_requests() -> Iterator[Stop]:
    """Notes the first SIGINT or SIGTERM. A second one interrupts at once."""
    stop = Stop()

    def note(number: int, _: object) -> None:
        if stop.signal is not None:
            raise KeyboardInterrupt
        stop.signal = number

    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    before = {number: signal.signal(number, note) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
