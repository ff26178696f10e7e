"""A site to measure, with telemetry for as many scans as a part needs."""

import json
import secrets
from collections.abc import Iterable
from datetime import datetime
from itertools import islice
from pathlib import Path

from benchmarks.equipment import Counts, equip
from mainsight.simulation.departures import PlantErrors
from mainsight.simulation.period import start_time
from mainsight.simulation.plant import run_plant
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.cells import time_cell
from mainsight_adapters.files.site import load_site
from mainsight_core.timeline import DAY_S


class Rig:
    """One simulated day, repeated."""

    def __init__(self, model: str, folder: Path) -> None:
        self.folder = folder
        path = equip(model, folder, Counts(), seed=1)
        # A name of its own, so that a database can be used again.
        text, name = path.read_text(encoding="utf-8"), load_site(path).site.name
        text = text.replace(f'"{name}"', f'"benchmark-{secrets.token_hex(4)}"', 1)
        path.write_text(text, encoding="utf-8")
        self.config = load_site(path)
        self.site = site = self.config.site
        with EpanetSolver(self.config.model_path, site.network) as solver:
            plant = run_plant(site, solver, start_time(site.timeline), PlantErrors(), seed=1)
            self._day = list(islice(plant, DAY_S // site.timeline.step_s))

    @property
    def nodes(self) -> str:
        return f"{len(self.site.network.nodes.ids):,}"

    def copy(self, number: int) -> tuple[str, Path]:
        """The name and the file of another site like this one, which takes the same readings."""
        name, path = f"{self.site.name}-{number}", self.config.path.with_stem(f"site-{number}")
        text = self.config.path.read_text(encoding="utf-8")
        path.write_text(text.replace(self.site.name, name, 1), encoding="utf-8")
        return name, path

    def time(self, scan: int) -> datetime:
        return self._day[0].time + scan * self.site.timeline.step

    def scan_at(self, stamp: str) -> int:
        return (datetime.fromisoformat(stamp) - self.time(0)) // self.site.timeline.step

    def readings(self, scans: Iterable[int]) -> list[dict[str, object]]:
        return [
            {"tag": reading.tag, "time": time_cell(self.time(scan)), "value": reading.value}
            for scan in scans
            for reading in self._day[scan % len(self._day)].readings
        ]

    def body(self, scans: Iterable[int]) -> bytes:
        return json.dumps(self.readings(scans)).encode()
