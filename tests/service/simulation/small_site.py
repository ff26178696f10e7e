"""A small site with a rule, timers, a speed pattern, and sensors in awkward units."""

MODEL = """\
[JUNCTIONS]
A 5 0
B 8 6 USE
C 10 4 USE
[RESERVOIRS]
R 10
[TANKS]
T 45 2 0 5 8 0
[PIPES]
AB A B 400 150 110
BC B C 400 100 110
BT B T 200 150 110
BYPASS A C 900 80 110 0 Closed
[PUMPS]
PUMP R A HEAD MAIN
SPARE R A HEAD SMALL PATTERN SPEED
[CURVES]
MAIN 20 45
SMALL 3 45
[PATTERNS]
USE 0.5 0.7 1.2 1.6 1.3 0.9 0.8
SPEED 0 0 1 1.1 0
[CONTROLS]
LINK BYPASS OPEN AT CLOCKTIME 6 AM
LINK BYPASS CLOSED AT CLOCKTIME 10 PM
[RULES]
RULE FULL
IF TANK T LEVEL ABOVE 4
THEN PUMP PUMP STATUS IS CLOSED
RULE LOW
IF TANK T LEVEL BELOW 1.5
THEN PUMP PUMP STATUS IS OPEN
[TIMES]
Duration 48:00
Hydraulic Timestep 0:15
Rule Timestep 0:05
Pattern Timestep 0:40
[OPTIONS]
Units LPS
"""

SENSORS = """\
psi,pressure,C,psi,0.3,0,12
milliamps,level,T,m,0.02,0,,0.5,-2
pumped,flow,PUMP,m3/h,0.5,2
spare,status,SPARE
stopped,status,PUMP,,,,,-1,1
chlorine,chlorine,C,mg/L,0.02
"""


def small_site(folder, model=MODEL, sensors=SENSORS, settings="", zone="UTC"):
    (folder / "network.inp").write_text(model)
    header = "tag,kind,element,unit,sigma,sigma_pct,elevation,scale,offset\n"
    (folder / "sensors.csv").write_text(header + sensors, encoding="utf-8-sig")
    path = folder / "site.toml"
    path.write_text(
        f'name = "small"\nmodel = "network.inp"\nsensors = "sensors.csv"\n'
        f'timezone = "{zone}"\n{settings}\n'
    )
    return path
