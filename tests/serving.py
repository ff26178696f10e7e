"""The real `mainsight serve` as a subprocess, with a small site and telemetry for it."""

import csv
import os
import re
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest
from websockets.sync.client import connect

from tests.models import wntr_model

PATIENCE_S = 120
T0 = datetime(2024, 3, 4, tzinfo=UTC)
STEP = timedelta(minutes=15)

SENSORS = """\
tag,kind,element,unit,sigma,sigma_pct
P12,pressure,12,psi,0.2,0
P22,pressure,22,psi,0.2,0
P32,pressure,32,psi,0.2,0
TANK,level,2,ft,0.05,0
PUMPED,flow,9,gpm,5,1
RUNNING,status,9,,,
"""
TAGS = [line.partition(",")[0] for line in SENSORS.splitlines()[1:]]
# EPANET's solution of Net1 at its time zero.
AT_REST = dict(zip(TAGS, (117.02, 118.76, 110.79, 120.0, 1866.18, 1), strict=True))

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="watches processes through /proc")


def write_site(folder, name="net1", settings="", zone="UTC"):
    folder.mkdir(exist_ok=True)
    (folder / "network.inp").write_bytes(wntr_model("Net1").read_bytes())
    (folder / "sensors.csv").write_text(SENSORS)
    path = folder / "site.toml"
    path.write_text(
        f'name = "{name}"\nmodel = "network.inp"\nsensors = "sensors.csv"\n'
        f'timezone = "{zone}"\n{settings}\n'
    )
    return path


def stamp(n):
    return (T0 + n * STEP).isoformat().replace("+00:00", "Z")


def row(n, tags=TAGS):
    """Readings for scan n, as JSON. The tank fills as fast as it does at time zero."""
    values = AT_REST | {"TANK": 120.0 + 0.77 * (n % 8)}
    return [{"tag": tag, "time": stamp(n), "value": values[tag]} for tag in tags]


def mainsight(*arguments):
    command = [sys.executable, "-m", "mainsight", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=False)


def read_table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def eventually(look, what):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := look()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.03)
    return found


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


class Service:
    def __init__(self, process, log):
        self.process, self._log = process, log
        eventually(lambda: "ready on" in self.log or process.poll() is not None, "the service")
        assert process.poll() is None, self.log
        self.url = re.search(r"ready on (https?://[\w.:\[\]]+)", self.log)[1]
        self.http = httpx.Client(base_url=self.url, timeout=PATIENCE_S, trust_env=False)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def workers(self):
        return [int(pid) for pid in re.findall(r"worker (\d+) started", self.log)]

    def worker(self, number=0):
        """The process ID of the site's first worker, or of a later one, once it has started."""
        return eventually(lambda: self.workers[number:], f"worker {number}")[0]

    def get(self, route, site="net1", **query):
        answer = self.http.get(f"/v1/sites/{site}/{route}", params=query)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def post(self, readings, site="net1"):
        """A list goes as JSON, and text as a table."""
        table = {"content": readings, "headers": {"content-type": "text/csv; charset=utf-8"}}
        body = table if isinstance(readings, str) else {"json": readings}
        answer = self.http.post(f"/v1/sites/{site}/readings", **body)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def scans_through(self, n, site="net1"):
        eventually(lambda: self.get("scans", site, **{"from": stamp(n)}), f"scan {n}")
        return self.get("scans", site)

    def live(self, query="", site="net1", **options):
        url = f"ws{self.url.removeprefix('http')}/v1/sites/{site}/live{query}"
        return connect(url, proxy=None, open_timeout=PATIENCE_S, **options)


@contextmanager
def launched(data, *sites, env=None, port=0):
    """The process and its log file. `sites` may hold options of `serve` too."""
    log = data.with_name(f"log-{time.monotonic_ns()}.txt")
    command = [sys.executable, "-m", "mainsight", "serve", *sites, f"--port={port}", "--data", data]
    with log.open("w") as file:
        process = subprocess.Popen(
            command,
            stdout=file,
            stderr=file,
            start_new_session=os.name == "posix",
            # A killed service cannot clear its workers' scratch folders.
            env=os.environ | {"TMPDIR": str(data.parent)} | (env or {}),
        )
    try:
        yield process, log
    finally:
        process.terminate()
        try:
            process.wait(PATIENCE_S)
        finally:
            process.kill()


@contextmanager
def serving(data, *sites, env=None, port=0):
    with launched(data, *sites, env=env, port=port) as (process, log):
        service = Service(process, log)
        with closing(service.http):
            yield service
