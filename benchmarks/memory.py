"""Whether a longer replay takes more memory."""

from itertools import islice
from pathlib import Path

from benchmarks.process import replay
from benchmarks.replayed import read_statuses
from benchmarks.report import Row, cost_cells
from mainsight.simulation.departures import PlantErrors
from mainsight.simulation.period import start_time
from mainsight.simulation.plant import run_plant
from mainsight.simulation.recorder import record
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site


def run_length(path: Path, count: int, file_format: str) -> Row:
    config = load_site(path)
    site, telemetry, out = config.site, path.with_name("telemetry.csv"), path.with_name("out")
    with EpanetSolver(config.model_path, site.network) as solver:
        plant = run_plant(site, solver, start_time(site.timeline), PlantErrors(), seed=1)
        record(config, islice(plant, count), telemetry)
    return cost_cells(replay(path, telemetry, out, file_format), read_statuses(out))
