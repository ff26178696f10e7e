"""Chlorine and age against EPANET: `python -m benchmarks quality`."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any
from unittest.mock import patch

import numpy as np
from epanet import toolkit as en

from benchmarks.epanet_quality import (
    SCAN_S,
    Moment,
    at_scans,
    carried_alike,
    epanet_run,
    net3_site,
    telemetry,
    tracked_alike,
)
from benchmarks.equipment import find_model
from benchmarks.report import Row, table
from mainsight.tracker import Tracker
from mainsight_adapters.epanet.project import Project
from mainsight_adapters.files.site import SiteConfig, load_site
from mainsight_core.arrays import FloatArray
from mainsight_core.quality.ensemble import Ensemble
from mainsight_core.results import Quantity

_DAY_SCANS = 86_400 // SCAN_S
_DAYS, _TIMED_EVERY = 7, 32


def main() -> None:
    """Carry chlorine and age through Net3, beside EPANET."""
    model = find_model("Net3")
    with TemporaryDirectory() as folder:
        config = load_site(net3_site(model, Path(folder)))
        run = config.model_path, config.site.network, 24 * _DAYS
        chlorine, age = epanet_run(*run), epanet_run(*run, age=True)
        print(table(list(_agreement(config, chlorine, age))), end="\n\n")
        print(table(list(_times(config, chlorine))))


def _agreement(config: SiteConfig, chlorine: list[Moment], age: list[Moment]) -> Iterator[Row]:
    true_mg_l, true_hours = (
        np.array([m.quality for m in at_scans(r)])[1:] for r in (chlorine, age)
    )

    def row(name: str, mg_l: FloatArray, hours: FloatArray) -> Row:
        error, late = abs(mg_l - true_mg_l), abs(hours - true_hours)
        return {
            "Flows": name,
            "Chlorine within 0.02 mg/L": f"{np.mean(error <= 0.02):.2%}",
            "Mean error, mg/L": f"{error.mean():.4f}",
            "Age within 1 h": f"{np.mean(late <= 1):.2%}",
            "Mean error, h": f"{late.mean():.3f}",
        }

    carried = carried_alike(config.site, chlorine)[1:]
    yield row("EPANET's own", carried[..., 0], carried[..., 2])
    scans = tracked_alike(config, chlorine)
    values = ([s.quantities[q].value for s in scans] for q in (Quantity.CHLORINE, Quantity.AGE))
    yield row("Estimated from telemetry", *map(np.array, values))


def _times(config: SiteConfig, moments: list[Moment]) -> Iterator[Row]:
    """Scans and reruns take turns, to meet the same machine. The first day is left out."""
    quality: list[float] = []
    scans, reruns = [], []
    after, members = Ensemble.after, config.site.quality.members

    def timed(*arguments: Any) -> Any:
        start, result = process_time(), after(*arguments)
        quality.append(process_time() - start)
        return result

    with (
        closing(Project(config.model_path)) as project,
        Tracker(config) as tracker,
        patch.object(Ensemble, "after", timed),
    ):
        for number, readings in enumerate(telemetry(config.site, moments)):
            start = process_time()
            tracker.scan(readings)
            scans.append(process_time() - start)
            if number >= _DAY_SCANS and number % _TIMED_EVERY == 0:
                reruns.append(_reruns(project, members))
        size = len(tracker.checkpoint())
    for name, seconds in (
        (f"{members} reruns of 24 hours through EPANET, chlorine alone", median(reruns)),
        (
            "A scan's chlorine and age, with its flows, limits and alarms",
            median(quality[_DAY_SCANS:]),
        ),
        ("The whole scan, hydraulics and diagnosis too", median(scans[_DAY_SCANS:])),
    ):
        speed = f"{median(reruns) / seconds:.1f}"
        yield {"Work": name, "CPU, ms": f"{1000 * seconds:.1f}", "Times faster": speed}
    print(f"The saved state takes {size / 1e6:.1f} MB.\n")


def _reruns(project: Project, members: int) -> float:
    """At their cheapest: the model open, its own steps and tolerance, no files and no sampling."""
    handle, start = project.handle, process_time()
    en.settimeparam(handle, en.DURATION, 86_400)
    for _ in range(members):
        en.openH(handle)
        en.initH(handle, en.NOSAVE)
        en.openQ(handle)
        en.initQ(handle, en.NOSAVE)
        span_s = 1
        while span_s:
            en.runH(handle)
            en.runQ(handle)
            span_s = en.nextH(handle)
            en.nextQ(handle)
        project.node_values(en.QUALITY)
        en.closeQ(handle)
        en.closeH(handle)
    return process_time() - start
