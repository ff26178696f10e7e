"""Writing a starter site."""

import json
import re
import unicodedata
from pathlib import Path
from tempfile import TemporaryDirectory

from mainsight.onboarding.proposal import pressure_unit, proposed_sensors
from mainsight.simulation.town import write_town
from mainsight.trial import trial_solve
from mainsight_adapters.epanet import read_network
from mainsight_adapters.files.settings import is_safe_name
from mainsight_core.demand.tuning import DemandTuning
from mainsight_core.diagnosis.alarms.tuning import AlarmTuning
from mainsight_core.errors import Fault, InputError
from mainsight_core.estimation.tuning import EstimatorTuning
from mainsight_core.limits.tuning import LimitTuning
from mainsight_core.network.model import ModelUnits

_TUNING = {"estimator": EstimatorTuning(), "limits": LimitTuning(), "demand": DemandTuning()}
_SITE_TOML = """\
# A Mainsight site. Paths are relative to this file. Run `mainsight check` on it after each change.

name = {name}  # appears in URLs and file names
model = {model}
sensors = "sensors.csv"  # proposed from the model: replace the rows with your own tags
# zones = "zones.csv"  # columns node,zone; without it, zones come from meters and topology

# Set this to the network's own, such as "Europe/London". It places the model's demand patterns,
# and time stamps that have no offset.
timezone = "UTC"
scan_minutes = 15  # must divide a day

# The local time of the model's time zero; by default a Monday, at the model's start clock time.
# model_start = 2026-01-05T00:00:00

[links]
closed = []  # IDs of links that are shut in the street but open in the model
unknown_loss = []  # IDs of valves with no known setting: each scan estimates their head loss

[telemetry]
# aggregate = "latest"  # or "mean" of each sensor's readings in a scan
# wait_seconds = 30  # how long a live scan waits for late sensors
# silence_seconds = 1830  # with no new reading, before an alarm; by default two scans and the wait
# The rest settle what a file leaves in doubt; a message says when one is needed.
# time_format = "%d/%m/%Y %H:%M"
# decimal = "."
# encoding = "cp1252"
# quality = "opc"  # 192 is good; or "zero_good"
# stamp_timezone = "UTC"  # of a source whose clock is not the network's own
# bad_values = [-9999]  # numbers that stand for "no reading"

[units]
# Results are in m and L/s. For the model's own units:
# pressure = {pressure}
# head = {head}
# flow = {flow}

[alarms]
# Pressures at consumers, in m whatever [units] says. Set them to your own standard of service.
# low_pressure_m = {alarms.low_pressure_m:g}
# high_pressure_m = {alarms.high_pressure_m:g}
# exempt_nodes = []  # IDs of junctions that these limits do not apply to

[quality]
# Chlorine and water age. The last three are needed only where the model does not give them.
# chlorine = false
# age = false
# source_mg_l = 1.0
# bulk_per_day = 0.5
# wall_m_per_day = 0.1

# The tuning values below are the defaults, which are meant to work as they are.
"""


def write_starter_site(model: Path, folder: Path) -> list[Path]:
    """Write every file or none, and none over an existing one. Returns them, site.toml first."""
    network = read_network(model)
    supplied = trial_solve(model, network).supplied
    is_inside = model.resolve().parent == folder.resolve()
    model_name = model.resolve().name if is_inside else "network.inp"
    sensors = proposed_sensors(network, supplied)
    files = {
        folder / "site.toml": _site_toml(_name(model, folder), model_name, network.units).encode(),
        # Excel takes a file for UTF-8 only if it has a byte-order mark.
        folder / "sensors.csv": sensors.encode("utf-8" if sensors.isascii() else "utf-8-sig"),
    }
    try:
        content, copy = model.read_bytes(), folder / model_name
        if not (copy.is_file() and copy.read_bytes() == content):
            files[copy] = content
        _create(folder, files)
    except OSError as error:
        raise _unwritable(error, folder) from error
    return list(files)


def write_town_site(folder: Path, opcua_url: str) -> list[Path]:
    """The demo's town, on the terms of `write_starter_site`. Its own files may be there already."""
    try:
        with TemporaryDirectory() as scratch:
            site = write_town(Path(scratch), opcua_url)
            made = sorted(site.parent.iterdir(), key=lambda path: (path != site, path))
            files = {folder / path.name: path.read_bytes() for path in made}
        there = {path for path in files if path.is_file() and path.read_bytes() == files[path]}
        _create(folder, {path: content for path, content in files.items() if path not in there})
    except OSError as error:
        raise _unwritable(error, folder) from error
    return list(files)


def _unwritable(error: OSError, folder: Path) -> InputError:
    place = str(error.filename or folder)
    return InputError(Fault(f"cannot write the site: {error.strerror}", place))


def _create(folder: Path, files: dict[Path, bytes]) -> None:
    if folder.is_file():
        raise InputError(Fault("this is a file; name a folder for the site", str(folder)))
    if taken := [path for path in files if path.exists() or path.is_symlink()]:
        cause = "already exists, so nothing was written; move it away or choose another folder"
        raise InputError(*(Fault(cause, str(path)) for path in taken))
    folder.mkdir(parents=True, exist_ok=True)
    made = []
    try:
        for path, content in files.items():
            with path.open("xb") as file:
                made.append(path)
                file.write(content)
    except OSError:
        for path in made:
            path.unlink()
        raise


def _name(model: Path, folder: Path) -> str:
    """After the model's file, unless that says nothing."""
    for source in (model.stem, folder.resolve().name):
        plain = unicodedata.normalize("NFKD", source).encode("ascii", "ignore").decode()
        name = re.sub(r"[^a-z0-9]+", "-", plain.lower())[:64].strip("-")
        if is_safe_name(name) and name not in ("network", "model"):
            return name
    return "network"


def _site_toml(name: str, model_name: str, units: ModelUnits) -> str:
    text = _SITE_TOML.format(
        name=_toml(name),
        model=_toml(model_name),
        pressure=_toml(pressure_unit(units).name),
        head=_toml("m" if units.length_m == 1 else "ft"),
        flow=_toml(units.flow_name),
        alarms=AlarmTuning(),
    )
    for table, defaults in _TUNING.items():
        text += f"\n[{table}]\n"
        for key, value in vars(defaults).items():
            text += "" if value is None else f"# {key} = {_toml(value)}\n"
    return text


def _toml(value: object) -> str:
    """JSON and TOML write text, numbers and booleans alike."""
    return json.dumps(value, ensure_ascii=False)
