"""A small real site for the tests of readers and of replay."""

import shutil
from datetime import UTC, datetime

from mainsight_adapters.files.site import load_site
from tests.models import wntr_model

SENSORS = """\
tag,kind,element,unit,sigma,scale,offset
P1,pressure,22,m,0.1,,
P2,pressure,32,m,0.1,2,-1
Q1,flow,110,L/s,0.5,,
Pump,status,9,,,,
Speed,setting,9,,,,
"""


def net1_site(folder, settings="", *, zone="Europe/London", sensors=SENSORS):
    shutil.copy(wntr_model("Net1"), folder / "net.inp")
    (folder / "sensors.csv").write_text(sensors, encoding="utf-8")
    head = f'name = "net1"\nmodel = "net.inp"\nsensors = "sensors.csv"\ntimezone = "{zone}"\n'
    (folder / "site.toml").write_text(head + settings, encoding="utf-8")
    return load_site(folder / "site.toml")


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)
