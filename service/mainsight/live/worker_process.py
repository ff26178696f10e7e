"""The inside of a worker process: a tracker that answers one scan at a time over a pipe."""

import time

from mainsight.ports import Outcome
from mainsight.processes.child import Pipe, deadline
from mainsight.startup import keep_freed_memory, loading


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
