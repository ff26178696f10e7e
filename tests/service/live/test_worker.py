import asyncio
import multiprocessing
import os
import signal

import numpy as np
import pytest

from mainsight.live.worker import Worker
from mainsight.tracker import Tracker
from mainsight_adapters.files.site import load_site
from mainsight_core.results import Quantity, ScanStatus
from mainsight_core.telemetry.gather import gather
from mainsight_core.telemetry.readings import Reading
from tests.serving import STEP, T0, row, write_site


@pytest.mark.skipif(os.name != "posix", reason="freezes the worker with SIGSTOP")
def test_a_hang_costs_one_scan_and_the_next_runs_from_the_checkpoint(tmp_path):
    config = load_site(write_site(tmp_path))
    first, second, third = (
        gather(config.site, time, [Reading(r["tag"], time, r["value"]) for r in row(n)])
        for n, time in enumerate(T0 + n * STEP for n in range(3))
    )
    with Tracker(config) as tracker:
        tracker.scan(first)
        checkpoint = tracker.checkpoint()
        expected = tracker.scan(third).quantities[Quantity.HEAD]

    async def run():
        worker, others = Worker(config, limit_s=3), set(multiprocessing.active_children())
        try:
            await worker.start(checkpoint)
            (process,) = set(multiprocessing.active_children()) - others
            os.kill(process.pid, signal.SIGSTOP)
            hung = await worker.scan(second)
            assert not worker.running
            assert not process.is_alive()
            await worker.start(checkpoint)
            return hung, await worker.scan(third)
        finally:
            await worker.stop()

    hung, after = asyncio.run(run())
    assert (hung.estimate.status, hung.checkpoint) == (ScanStatus.FAILED, None)
    assert "no answer in 3 s" in hung.estimate.reasons[0]
    np.testing.assert_array_equal(after.estimate.quantities[Quantity.HEAD].upper, expected.upper)
