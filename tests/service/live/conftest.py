"""One site's real stores in this process, with the real estimator but no worker."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from mainsight.api.messages import Messages
from mainsight.live.parts import SiteParts
from mainsight.monitoring.metrics import Metrics
from mainsight.ports import Outcome
from mainsight.tracker import Tracker
from mainsight_adapters.files.site import load_site
from mainsight_adapters.live import open_live
from mainsight_adapters.sql.site_store import enter_site
from mainsight_adapters.sql.sqlite import open_sqlite
from mainsight_core.history import Layout
from tests.serving import PATIENCE_S, write_site
from tests.telemetry_runs import PATIENT


class InProcess:
    def __init__(self, config):
        self._config, self._tracker = config, None
        self.may_answer = asyncio.Event()
        self.may_answer.set()
        self.scans = 0

    @property
    def running(self):
        return self._tracker is not None

    async def start(self, checkpoint):
        self._tracker = Tracker(self._config, checkpoint)

    async def scan(self, readings):
        self.scans += 1
        await self.may_answer.wait()
        return Outcome(self._tracker.scan(readings), self._tracker.checkpoint(), 0.0)

    async def stop(self):
        if self._tracker:
            self._tracker.close()
        self._tracker = None


class Bench:
    """The event loop runs only inside `run` and `until`."""

    def __init__(self, runner, stack, folder):
        self.run = runner.run
        self.enter = lambda context: self.run(stack.enter_async_context(context))
        self.on_exit = stack.push_async_callback
        config = load_site(write_site(folder, settings=PATIENT))
        self.database = self.enter(open_sqlite(folder / "data"))
        feed, live = self.enter(open_live(None, ""))
        stores = self.run(enter_site(self.database, "net1", Layout.of(config.site)))
        self.parts = SiteParts(
            config=config,
            **{name: store for name, store in vars(stores).items() if name != "details"},
            feed=feed,
            live=live,
            estimator=InProcess(config),
            metrics=Metrics(),
            share_estimate=Messages(config, stores.scans, live).share,
        )
        self.on_exit(self.parts.estimator.stop)

    def until(self, look, claim=bool):
        async def wait():
            async with asyncio.timeout(PATIENCE_S):
                while True:
                    found = look()
                    found = await found if asyncio.iscoroutine(found) else found
                    if claim(found):
                        return found
                    await asyncio.sleep(0.01)

        return self.run(wait())


@pytest.fixture
def bench(tmp_path):
    stack = AsyncExitStack()
    with asyncio.Runner() as runner:
        yield Bench(runner, stack, tmp_path)
        runner.run(stack.aclose())
