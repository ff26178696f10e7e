"""A small site to write to disk and vary. Node 10 and link 10 share an ID."""

import pytest

from mainsight_adapters.files.site import load_site
from mainsight_core.errors import InputError

MODEL = """\
[JUNCTIONS]
A 10 0
007 10 20
NA 12 20
10 11 30
C 5 0
D 5 15
[RESERVOIRS]
R 60
[TANKS]
T 100 5 0 10 30 0
[PIPES]
10 A 007 500 300 120
p2 007 NA 500 300 120
p3 NA 10 500 300 120
p4 10 T 500 300 120
p5 C D 500 300 120
[PUMPS]
PU R A HEAD lift
[VALVES]
V 10 C 300 PRV 30
[CURVES]
lift 100 50
[OPTIONS]
Units {units}
Specific Gravity {gravity}
[END]
"""
SETTINGS = 'name = "small"\nmodel = "network.inp"\nsensors = "sensors.csv"\ntimezone = "UTC"\n'
HEADER = "tag,kind,element,unit,sigma,sigma_pct,elevation,scale,offset,address,use\n"


def write_site(folder, sensors="", *, toml="", zones=None, units="LPS", gravity=1, model=MODEL):
    """`sensors` are rows under the full header; `toml` starts on line 5 of site.toml."""
    (folder / "network.inp").write_text(model.format(units=units, gravity=gravity), "utf-8")
    (folder / "sensors.csv").write_text(HEADER + sensors, "utf-8")
    if zones is not None:
        (folder / "zones.csv").write_text(zones, "utf-8")
        toml = 'zones = "zones.csv"\n' + toml
    (folder / "site.toml").write_text(SETTINGS + toml, "utf-8")
    return folder / "site.toml"


def faults_of(path):
    with pytest.raises(InputError) as caught:
        load_site(path)
    return caught.value.faults
