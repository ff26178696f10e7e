"""Figures as Markdown, with the machine that they came from."""

import math
import os
import platform
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from benchmarks.process import Cost
from benchmarks.scores import Score
from mainsight_core.results import ScanStatus

Row = dict[str, str]


def table(rows: Sequence[Row]) -> str:
    """The first row's keys are the header."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def publish(*tables: tuple[str, Sequence[Row]]) -> None:
    print(*(f"{title}:\n\n{table(rows)}" for title, rows in tables), hardware(), sep="\n\n")


def figure(value: float, form: str) -> str:
    return "n/a" if math.isnan(value) else format(value, form)


def score_cells(score: Score, si_per_unit: float, ratio: float | None = None) -> Row:
    return {
        "Mean error": figure(score.error / si_per_unit, ".3f"),
        **({} if ratio is None else {"Ratio": figure(ratio, ".2f")}),
        "Coverage": figure(score.coverage, ".1%"),
        "Half-width": figure(score.half_width / si_per_unit, ".3f"),
        "EM coverage": figure(score.em_coverage, ".1%"),
        "Missing": figure(score.missing, ".1%"),
    }


def cost_cells(cost: Cost, statuses: Counter[str]) -> Row:
    return {
        "Scans": f"{statuses.total():,}",
        "Degraded": f"{statuses[ScanStatus.DEGRADED]:,}",
        "Failed": f"{statuses[ScanStatus.FAILED]:,}",
        "Seconds a scan": f"{cost.seconds / statuses.total():.3f}",
        "Peak memory (MB)": figure(cost.peak_mb, ",.0f"),
    }


def hardware() -> str:
    processor, memory = platform.processor() or platform.machine(), ""
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    with suppress(AttributeError, ValueError, OSError):
        memory = f", {os.sysconf('SC_PHYS_PAGES') * os.sysconf('SC_PAGE_SIZE') / 2**30:.0f} GiB"
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    packages = (f"{name} {version(name)}" for name in ("mainsight", "numpy", "scipy", "owa-epanet"))
    return (
        f"Hardware: {processor}, {cores} cores{memory}; {platform.system()}, "
        f"Python {platform.python_version()}, {', '.join(packages)}."
    )
