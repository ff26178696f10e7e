"""The sizes of a model's units."""

from epanet import toolkit as en

from mainsight_adapters.epanet.project import Project
from mainsight_core.network.model import ModelUnits

FOOT_M = 0.3048
_CUBIC_FOOT_M3 = FOOT_M**3
_US_GALLON_M3 = 0.003785411784
_FLOW_UNITS = {
    en.CFS: ("cfs", _CUBIC_FOOT_M3),
    en.GPM: ("gpm", _US_GALLON_M3 / 60),
    en.MGD: ("mgd", _US_GALLON_M3 * 1e6 / 86_400),
    en.IMGD: ("imgd", 0.00454609 * 1e6 / 86_400),
    en.AFD: ("afd", 43_560 * _CUBIC_FOOT_M3 / 86_400),
    en.LPS: ("L/s", 1e-3),
    en.LPM: ("L/min", 1e-3 / 60),
    en.MLD: ("ML/d", 1e3 / 86_400),
    en.CMH: ("m3/h", 1 / 3600),
    en.CMD: ("m3/d", 1 / 86_400),
    en.CMS: ("m3/s", 1.0),
}
# EPANET's own rounded factors, so that a valve holds the head here that it holds there.
_PSI_M = FOOT_M / 0.4333
_FORCE_UNITS = {en.PSI: _PSI_M, en.KPA: _PSI_M / 6.895, en.BAR: _PSI_M / 0.068948}
_HEAD_UNITS = {en.METERS: 1.0, en.FEET: FOOT_M}


def units_of(project: Project) -> ModelUnits:
    code = en.getflowunits(project.handle)
    gravity = en.getoption(project.handle, en.SP_GRAVITY)
    pressure = int(en.getoption(project.handle, en.PRESS_UNITS))
    return ModelUnits(
        *_FLOW_UNITS[code],
        length_m=FOOT_M if code < en.LPS else 1.0,
        pressure_m=_HEAD_UNITS.get(pressure) or _FORCE_UNITS[pressure] / gravity,
        specific_gravity=gravity,
    )
