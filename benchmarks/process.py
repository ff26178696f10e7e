"""Running the real `mainsight replay`, and measuring what it costs."""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from mainsight_core.errors import MainsightError

# A child's peak memory starts at that of the process it was forked from. So a small launcher
# stands between this process, which holds the truth, and the one that is measured.
_LAUNCHER = """
import json, subprocess, sys, time
began = time.perf_counter()
code = subprocess.call(sys.argv[1:], stdout=sys.stderr)
seconds = time.perf_counter() - began
peak = float("nan")
if sys.platform != "win32":
    import resource
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
print(json.dumps([seconds, peak / 1e6]))
sys.exit(code)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float  # by the wall clock, start-up included
    peak_mb: float  # resident; NaN on Windows


def measured(command: Sequence[str]) -> Cost:
    run = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *command], capture_output=True, errors="replace"
    )
    if run.returncode:
        raise MainsightError(f"{' '.join(command)} failed:\n{run.stderr.strip()}")
    return Cost(*json.loads(run.stdout))


def replay(site: Path, telemetry: Path, out: Path, file_format: str = "parquet") -> Cost:
    arguments = ["replay", str(site), str(telemetry), "--out", str(out), "--format", file_format]
    return measured([sys.executable, "-m", "mainsight", *arguments])


@contextmanager
def scratch() -> Iterator[Path]:
    with TemporaryDirectory(prefix="mainsight-benchmark-") as folder:
        yield Path(folder)
