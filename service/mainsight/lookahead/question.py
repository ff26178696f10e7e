"""The look ahead wired to an EPANET of its own, so that it touches nothing of the scans'."""

import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

from mainsight_adapters.epanet.runner import EpanetRunner
from mainsight_core.lookahead import ensemble
from mainsight_core.lookahead.changes import Change
from mainsight_core.lookahead.prospect import HEADLINES, Comparison, Foreseen, Prospect
from mainsight_core.scan import ScanState
from mainsight_core.site import Site


@dataclass(frozen=True, eq=False)
class Question:
    site: Site
    model: bytes  # the model file as the site was loaded from it, whatever has become of it since
    span_s: int

    def look_ahead(self, state: ScanState) -> Prospect:
        with self._runner() as runner:
            return ensemble.look_ahead(self.site, runner, state, self.span_s)

    def what_if(
        self, state: ScanState, changes: Sequence[Change], wanted: Collection[Foreseen] = HEADLINES
    ) -> Comparison:
        with self._runner() as runner:
            return ensemble.what_if(self.site, runner, state, changes, self.span_s, wanted)

    @contextmanager
    def _runner(self) -> Iterator[EpanetRunner]:
        with tempfile.TemporaryDirectory(prefix="mainsight-") as folder:
            path = Path(folder, "network.inp")
            path.write_bytes(self.model)
            with (
                EpanetRunner(path, self.site.network, self.site.unknown_loss) as runner,
                threadpool_limits(limits=1, user_api="blas"),
            ):
                yield runner
