"""`python -m benchmarks limits agreement|cost MODEL.inp`: the limit methods side by side."""

import csv
import os
import sys
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import typer

from benchmarks.equipment import find_model
from benchmarks.process import measured, scratch
from mainsight.commands.limits import Method
from mainsight_adapters.epanet import read_network
from mainsight_core.arrays import FloatArray

_DEMAND = ["--demand-error", "0.2"]
_ALL = [*_DEMAND, "--roughness-error", "0.2", "--diameter-error", "0.05", "--head-error", "0.2"]
_SEEDS = range(1, 6)


def _command(model: Path, method: str, out: Path, *flags: str) -> list[str]:
    program = [sys.executable, "-m", "mainsight", "limits"]
    return [*program, str(model), "--method", method, "--out", str(out), *flags]


def agreement(model: Path, out: Path) -> None:
    """The share of junctions whose pressure's deviation is within 10% of Monte Carlo's."""
    junctions = read_network(model).junction_count

    def deviations(method: str, *flags: str) -> FloatArray:
        measured(_command(model, method, out, *flags))
        rows = csv.DictReader(out.read_text("utf-8").splitlines())
        sigma = [float(row["sigma"] or "nan") for row in rows if row["quantity"] == "pressure"]
        return np.array(sigma[:junctions])

    for errors in (_DEMAND, _ALL):
        print(*errors)
        truth = deviations("monte-carlo", *errors, "--samples", "10000")
        runs = [("fosm",), *(("lhs", "--samples", "300", "--seed", str(seed)) for seed in _SEEDS)]
        for run in runs:
            apart = abs(deviations(*run, *errors) - truth)
            print(f"  {' '.join(run)}: {np.mean(apart <= 0.1 * truth):.1%}", flush=True)


def cost(model: Path, out: Path, methods: list[str]) -> None:
    """In one process, start-up included."""
    for method in methods:
        before = os.times()
        peak_mb = measured(_command(model, method, out, *_DEMAND, "--jobs", "1")).peak_mb
        after = os.times()
        cpu_s = sum(after[2:4]) - sum(before[2:4])
        print(f"{method}: {cpu_s:.1f} s of processor time, {peak_mb:.0f} MB", flush=True)


def main(
    what: Literal["agreement", "cost"],
    model: Annotated[str, typer.Argument(help="An .inp file, or a model of wntr's.")],
    method: Annotated[list[Method] | None, typer.Option(help="To time. Default: all.")] = None,
) -> None:
    """Set the limit methods of one snapshot side by side."""
    with scratch() as folder:
        if what == "agreement":
            agreement(find_model(model), folder / "limits.csv")
        else:
            cost(find_model(model), folder / "limits.csv", list(method or Method))
