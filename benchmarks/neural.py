"""`python -m benchmarks neural`: what the recurrent network costs as the water network grows."""

import sys
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, cast, get_args

import typer
from threadpoolctl import threadpool_limits

from benchmarks.methods import Twin, twin_of
from benchmarks.report import Row, hardware, table
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site
from mainsight_core.estimators.neural.tuning import Criterion, NeuralTuning
from mainsight_core.results import ScanStatus
from mainsight_core.scan import Scanner, ScanState

COLUMNS = ("default", *get_args(Criterion), "limits")


def seconds_a_scan(twin: Twin, column: str) -> str:
    """Without a Tracker, which would refuse the sizes that show why it does."""
    config = load_site(twin.path)
    # Not EM, which would estimate once more.
    limits = replace(config.site.limits, bound="neural" if column == "limits" else "sensitivity")
    site = replace(config.site, limits=limits)
    if column in get_args(Criterion):
        estimator = replace(site.estimator, method="neural")
        site = replace(site, estimator=estimator, neural=NeuralTuning(cast(Criterion, column)))
    with EpanetSolver(config.model_path, site.network) as solver, threadpool_limits(1):
        scanner, state, statuses = Scanner(site, solver), ScanState(), set()
        began = time.process_time()
        for readings in twin.readings:
            state, estimate = scanner.scan(state, readings)
            statuses.add(estimate.status)
            for reason in estimate.reasons:
                print(f"  {reason}", file=sys.stderr)
        seconds = (time.process_time() - began) / len(twin.readings)
    return f"{seconds:.2f}" + "".join(f", {s}" for s in sorted(statuses - {ScanStatus.OK}))


def main(
    models: Annotated[list[str] | None, typer.Argument(help="Default: Net3, town, ky4.")] = None,
    column: Annotated[list[str] | None, typer.Option(help=f"Of {', '.join(COLUMNS)}.")] = None,
    scans: Annotated[int, typer.Option(min=1)] = 1,
    seed: Annotated[int, typer.Option(min=0)] = 1,
) -> None:
    """CPU seconds a scan, for each criterion and for the network's limits."""
    if unknown := set(column or ()) - set(COLUMNS):
        raise typer.BadParameter(f"{', '.join(sorted(unknown))}: choose from {', '.join(COLUMNS)}")
    rows: list[Row] = []
    for model in models or ["Net3", "town", "ky4"]:
        with TemporaryDirectory() as folder:
            twin = twin_of(model, Path(folder) / "twin", scans, seed)
            nodes = len(load_site(twin.path).site.network.nodes.ids)
            rows.append({"Model": Path(model).stem, "Nodes": f"{nodes:,}"})
            for name in column or COLUMNS:
                rows[-1][name] = seconds_a_scan(twin, name)
                print(f"{model}, {name}: {rows[-1][name]}", file=sys.stderr)
    print(table(rows), hardware(), sep="\n\n")
