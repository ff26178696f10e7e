"""Keeps what this release stores, for later ones to open: `python -m tests.kept_release FOLDER`.

FOLDER gets a site, the database of a real service that ran it, and what the API then answered.
"""

import gzip
import json
import sqlite3
import sys
from contextlib import closing
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from mainsight.simulation.events import Burst, MeterFault
from mainsight.simulation.plant import run_plant
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site
from tests.eventful import CALM, SENSORS
from tests.serving import eventually, serving
from tests.village import T0, ZONES, model

SCANS, LATER = 32, 2
EVENTS = (
    MeterFault("pE", "offset", 12, 15, 5.0),
    MeterFault("pD", "silent", 20),
    Burst("H", 0.008, 26),
)
ROUTES = [
    *("scans", "estimates/latest", "sensors", "checks", "zones", "alarms", "alarms/audit"),
    *("series?quantity=pressure&element=H", "series?quantity=age&element=H"),
    *("sensors/series?tag=pE", "zones/series?zone=east"),
]
_SITE = """\
name = "village"
model = "network.inp"
sensors = "sensors.csv"
zones = "zones.csv"
timezone = "UTC"
[telemetry]
wait_seconds = 0.2
[limits]
draws = 20
[demand]
members = 10
[quality]
age = true
"""


def answers(service, routes):
    found = {route: service.http.get(f"/v1/sites/village/{route}") for route in routes}
    return {route: answer.raise_for_status().json() for route, answer in found.items()}


def run(service, scans):
    service.post([reading for scan in scans for reading in scan], "village")
    last = {"from": scans[-1][0]["time"]}
    eventually(lambda: service.get("scans", "village", **last), "the last scan")


def keep(folder, data):
    folder.mkdir()
    rows = (row if row.count(",") == 5 else f"{row},0" for row in SENSORS.split())
    sensors = "\n".join(["tag,kind,element,unit,sigma,sigma_pct", *rows, ""])
    files = {"site.toml": _SITE, "sensors.csv": sensors, "zones.csv": ZONES}
    for name, text in (files | {"network.inp": model().replace("6 20 0", "6 60 0")}).items():
        (folder / name).write_text(text)
    config = load_site(folder / "site.toml")
    with EpanetSolver(config.model_path, config.site.network) as solver:
        scans = [
            [{"tag": r.tag, "time": r.time.isoformat(), "value": r.value} for r in scan.readings]
            for scan in islice(run_plant(config.site, solver, T0, CALM, 0, EVENTS), SCANS + LATER)
        ]
    with serving(data, config.path) as service:
        run(service, scans[:SCANS])
        ids = {alarm["kind"]: alarm["id"] for alarm in service.get("alarms", "village")}
        for kind, action in (
            ("burst", "ack"),
            ("stale_meter", "shelve"),
            ("stale_meter", "unshelve"),
        ):
            route = f"/v1/sites/village/alarms/{ids[kind]}/{action}"
            service.http.post(route, json={"comment": f"to {action}"}).raise_for_status()
        kept = {
            "answers": answers(service, ROUTES),
            "readings": scans[:SCANS],
            "later": scans[SCANS:],
        }
    with closing(sqlite3.connect(data / "mainsight.db")) as database:
        database.execute("VACUUM INTO ?", [str(data / "copy.db")])  # without deleted rows' remains
    (folder / "mainsight.db.gz").write_bytes(
        gzip.compress((data / "copy.db").read_bytes(), mtime=0)
    )
    (folder / "api.json.gz").write_bytes(gzip.compress(json.dumps(kept).encode(), mtime=0))


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        keep(Path(sys.argv[1]).absolute(), Path(scratch, "data"))
