"""The village as the console's tests see it: with a map, a history, alarms and hostile names.

Scans 0 to 39 are its history. The meter TAG reads 5 m high from scan 12 to 19, and so is set aside
for a while. `pD` is silent from scan 24, and 8 L/s bursts out at NODE from scan 30.
"""

import re
from datetime import datetime
from itertools import islice
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from mainsight.simulation.events import Burst, MeterFault
from mainsight.simulation.plant import run_plant
from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import load_site
from tests.eventful import CALM
from tests.serving import eventually
from tests.village import STEP, T0, ZONES, model

NODE = "<img/src=x/onerror=alert(1)>"  # the village's H. EPANET's IDs hold no space.
LINK = "<img/src=x/onerror=alert(2)>"  # its pipe ef
TAG = "<img src=x onerror=alert(3)>"  # the pressure at B
ZONE = "<img src=x onerror=alert(4)>"  # its zone east
TIMEZONE = "America/New_York"  # scan 0 is on Sun 4 Jan at 19:00
HISTORY, SCANS = 40, 64
EVENTS = (
    MeterFault(TAG, "offset", 12, 19, 5.0),
    MeterFault("pD", "silent", 24),
    Burst(NODE, 0.008, 30),
)

_PLACES = "R 0 200", "A 200 200", "B 400 200", "C 600 200", "T 800 200"
_PLACES += "D 200 0", "E 400 0", "F 600 0", "G 800 0", "H 1000 0"
_SENSORS = f"""\
tag,kind,element,unit,sigma,sigma_pct
{TAG},pressure,B,m,0.05,0
pD,pressure,D,m,0.05,0
pE,pressure,E,m,0.05,0
pF,pressure,F,m,0.05,0
pH,pressure,{NODE},m,0.05,0
T,level,T,m,0.02,0
q,flow,feed,L/s,0.1,1
up,flow,riser,L/s,0.1,1
m,flow,bc,L/s,0.1,1
"""


def write_village(folder, name="village", toml=""):
    """`toml` goes into the section [telemetry], and may start others."""
    folder.mkdir(exist_ok=True)
    text = model(more="\n".join(["[COORDINATES]", *_PLACES, "[VERTICES]", "tail 900 60"]))
    text = re.sub(r"\bH\b", NODE, re.sub(r"\bef\b", LINK, text.replace("6 20 0", "6 60 0")))
    (folder / "network.inp").write_text(text)
    (folder / "sensors.csv").write_text(_SENSORS)
    (folder / "zones.csv").write_text(ZONES.replace("H,", f"{NODE},").replace("east", ZONE))
    path = folder / "site.toml"
    path.write_text(
        f'name = "{name}"\nmodel = "network.inp"\nsensors = "sensors.csv"\nzones = "zones.csv"\n'
        f'timezone = "{TIMEZONE}"\n[telemetry]\nwait_seconds = 0.2\n{toml}\n'
    )
    return path


def scan_time(n):
    return (T0 + n * STEP).isoformat().replace("+00:00", "Z")


def at_site(time):
    local = datetime.fromisoformat(time).astimezone(ZoneInfo(TIMEZONE))
    return f"{local:%a} {local.day} {local:%b %H:%M}"


def village_readings(path):
    """For each of the SCANS, what `POST /readings` takes."""
    config = load_site(path)
    site = config.site
    with EpanetSolver(config.model_path, site.network, site.unknown_loss) as solver:
        return [
            [{"tag": r.tag, "time": r.time.isoformat(), "value": r.value} for r in scan.readings]
            for scan in islice(run_plant(site, solver, T0, CALM, 0, EVENTS), SCANS)
        ]


class Village:
    """A served site, and the plant that feeds it."""

    def __init__(self, service, readings, name="village"):
        self.service, self.name, self.scans, self._readings = service, name, 0, readings

    def get(self, route, **query):
        return self.service.get(route, self.name, **query)

    def advance(self, count=1):
        """Send the next scans' readings, wait for the last of them, and give its time."""
        sent = self._readings[self.scans : self.scans + count]
        self.scans += count
        self.service.post([reading for scan in sent for reading in scan], self.name)
        time = scan_time(self.scans - 1)
        eventually(lambda: self.get("scans", **{"from": time}), f"the scan of {time}")
        return time

    def url(self, **address):
        """With such as view="alarms", node="B" or time=scan_time(3)."""
        return f"{self.service.url}/#{urlencode({'site': self.name, **address})}"

    def open(self, page, **address):
        """Go to the console, and wait until it shows a scan."""
        page.goto(self.url(**address))
        shown = "history" if "time" in address else "live"
        expect(page.locator("body")).to_have_attribute("data-condition", re.compile(shown))
