"""A small looped network to vary, and a rig that hides a true state behind its sensors.

R --feed-- A --ab-- B --bc-- C --riser-- T      zone west: A, B, D
           |        |        |                  zone east: C, E, F, G
           D --de-- E --ef-- F --X-- G --tail-- H
"""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from mainsight.tracker import Tracker
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site
from mainsight_core.hydraulics.conditions import nominal_conditions
from mainsight_core.telemetry.measurement import true_values
from mainsight_core.telemetry.readings import ScanReadings

T0 = datetime(2026, 1, 5, tzinfo=UTC)
STEP = timedelta(minutes=15)
ZONES = "node,zone\nA,west\nB,west\nD,west\nC,east\nE,east\nF,east\nG,east\nH,east\n"
PIPES = "ab A B 600 250", "bc B C 700 200", "ad A D 500 200", "be B E 400 150", "cf C F 500 150"
PIPES += "de D E 600 150", "ef E F 500 150", "riser C T 900 150", "tail G H 300 100"
PUMPED = "[PUMPS]\nfeed R A HEAD lift\n[CURVES]\nlift 50 25"


def model(*, feed=None, x=None, more="", roughness=110, source_m=None):
    """`feed` and `x` are sections that define those links, which are pipes by default."""
    pipes = [*PIPES, *([] if feed else ["feed R A 800 300"]), *([] if x else ["X F G 100 150"])]
    return "\n".join(
        [
            "[JUNCTIONS]\nA 10 0\nB 12 8\nC 15 6\nD 8 10\nE 11 7\nF 14 5\nG 5 2\nH 4 4",
            f"[RESERVOIRS]\nR {source_m or (40 if feed else 62)}\n[TANKS]\nT 50 3 0.5 6 20 0",
            "[PIPES]",
            *(f"{pipe} {roughness}" for pipe in pipes),
            "[OPTIONS]\nUnits LPS\n[TIMES]\nHydraulic Timestep 0:15",
            feed or "",
            x or "",
            more,
            "[END]\n",
        ]
    )


class Rig:
    """`sensors` are rows of tag,kind,element,unit,sigma,sigma_pct,use,elevation."""

    def __init__(self, folder, sensors="", text=None, toml="", zones=ZONES):
        folder.mkdir(exist_ok=True)
        (folder / "network.inp").write_text(text or model())
        rows = [row + "," * (7 - row.count(",")) for row in sensors.split()]
        header = "tag,kind,element,unit,sigma,sigma_pct,use,elevation"
        (folder / "sensors.csv").write_text("\n".join([header, *rows, ""]))
        if zones:
            (folder / "zones.csv").write_text(zones)
        (folder / "site.toml").write_text(
            'name = "village"\nmodel = "network.inp"\nsensors = "sensors.csv"\ntimezone = "UTC"\n'
            + ('zones = "zones.csv"\n' if zones else "")
            + toml
        )
        self.config = load_site(folder / "site.toml")
        self.site, self.network = self.config.site, self.config.site.network
        self.node, self.link = self.network.nodes.index, self.network.links.index
        self.tags = {sensor.tag: s for s, sensor in enumerate(self.site.sensors)}

    def solver(self, **options):
        return EpanetSolver(self.config.model_path, self.network, self.site.unknown_loss, **options)

    def truth(self, west=1.0, east=1.0, **changes):
        """The model's state with each zone's demand scaled, and any of its Conditions replaced."""
        nominal = nominal_conditions(self.network, 0, self.site.closed, self.site.unknown_loss)
        factors = np.array([east if name == "east" else west for name in self.site.zones.names])
        demand = nominal.demand_m3s * factors[self.site.zones.of_junction]
        with self.solver() as solver:
            return solver.solve(replace(nominal, **{"demand_m3s": demand} | changes))

    def readings(self, snapshot, scan=0, **overrides):
        """What perfect sensors read, except for the tags given, in SI."""
        values = true_values(self.site, snapshot)
        for tag, value in overrides.items():
            values[self.tags[tag]] = value
        return ScanReadings(T0 + scan * STEP, values)

    def run(self, scans):
        with Tracker(self.config) as tracker:
            return [tracker.scan(readings) for readings in scans]

    def estimate(self, snapshot, **overrides):
        return self.run([self.readings(snapshot, **overrides)])[0]

    def plant(self, count, factors=lambda scan: 1.0):
        """True states under the model's controls, with all demands scaled scan by scan."""
        conditions = nominal_conditions(self.network, 0, self.site.closed, self.site.unknown_loss)
        free = np.zeros(len(self.link), dtype=bool)
        with self.solver() as solver:
            for scan in range(count):
                demand = self.network.demand_at(900 * scan) * factors(scan)
                conditions = replace(conditions, demand_m3s=demand)
                yield solver.solve(conditions)
                moved = solver.advance(conditions, 900 * scan, 900 * (scan + 1), free)
                conditions = replace(
                    conditions, tank_level_m=moved.tank_level_m, commands=moved.commands
                )

    def rejected(self, estimate):
        return [tag for tag, s in self.tags.items() if estimate.sensors[s].verdict == "rejected"]


def holds(band, truth, slack=1e-6):
    return (band.lower - slack <= truth) & (truth <= band.upper + slack)
