"""A site's filter state as bytes: a NumPy .npz archive of plain arrays, never a pickle.

Each array is named by its path in ScanState, such as `memory.conditions.tank_level_m`. Each part
of the state carries a digest of what it depends on, so that after a user edits the site, the
parts that still fit are kept and the others start cold.
"""

import hashlib
import io
from typing import Any, get_args, get_type_hints
from zipfile import BadZipFile

import numpy as np

from mainsight_adapters.plain_arrays import flattened, rebuilt
from mainsight_core.errors import MainsightError
from mainsight_core.scan import ScanState
from mainsight_core.site import Site

FORMAT = 2
_DRAWS_UNSET = 200  # what saved states have in their digest for a site that does not set them
_KINDS = {name: get_args(hint)[0] for name, hint in get_type_hints(ScanState).items()}


class CheckpointError(MainsightError):
    """The bytes are no checkpoint that this release can read."""


class Checkpoints:
    def __init__(self, site: Site, model: bytes) -> None:
        """`model` is the content of the site's model file."""
        zones = site.zones.names, site.zones.of_junction.tolist()
        sensors = [(sensor.tag, sensor.kind.value, sensor.element) for sensor in site.sensors]
        step_s, links = site.timeline.step_s, (site.closed, site.unknown_loss)
        demand = site.demand.members, site.demand.forecast
        tuning = site.estimator
        sigmas = tuning.share_sigma, tuning.roughness_sigma, tuning.boundary_sigma_m
        water = site.quality.chlorine, site.chemistry and list(site.chemistry.sources)
        # For each part: what it depends on, and what to say when that has changed.
        self._parts = {
            "demand": (
                _digest(site.zones.names, step_s, str(site.timeline.zone), demand),
                "the demand forecast starts",
            ),
            "scales": (_digest(model), "the model's errors are learned"),
            "memory": (
                _digest(model, zones, sensors, *links, site.limits.draws or _DRAWS_UNSET),
                "tank levels and link states start",
            ),
            "standing": (_digest(model, zones, sensors, sigmas), "the readings are averaged"),
            "meters": (_digest(model, sensors), "the meters are judged"),
            "lone": (_digest(model, zones, sensors, *links), "unchecked steps are watched"),
            "watch": (_digest(model, zones, sensors), "the watch for bursts starts"),
            "signals": (_digest(sensors, step_s), "the sensors' habits are learned"),
            "records": (_digest(zones), "the check scores and night flows start"),
            "quality": (
                _digest(model, water, site.quality.members, site.quality.parcels),
                "chlorine and age start",
            ),
            "annunciator": ("", ""),
        }

    def encode(self, state: ScanState, time_s: int | None) -> bytes:
        arrays: dict[str, Any] = {"format": FORMAT} | ({} if time_s is None else {"time_s": time_s})
        for name in _KINDS:
            if (part := getattr(state, name)) is not None:
                arrays[f"digest.{name}"] = self._parts[name][0]
                arrays |= flattened(name, _KINDS[name], part)
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        return buffer.getvalue()

    def decode(self, checkpoint: bytes) -> tuple[ScanState, int | None, tuple[str, ...]]:
        """The state, the time of the last scan taken, and a note on each part that was dropped."""
        parts, notes = {}, []
        try:
            with np.load(io.BytesIO(checkpoint), allow_pickle=False) as archive:
                arrays = dict(archive)
            if (found := arrays["format"].item()) > FORMAT:
                raise CheckpointError(f"the saved state has format {found}: upgrade Mainsight")
            arrays = _from_format_1(arrays) if found == 1 else arrays
            for name, (digest, what) in self._parts.items():
                if f"digest.{name}" not in arrays:
                    continue
                if arrays[f"digest.{name}"].item() == digest:
                    parts[name] = rebuilt(name, _KINDS[name], arrays)
                else:
                    notes.append(f"the site has changed, so {what} afresh")
        except (BadZipFile, EOFError, KeyError, OSError, ValueError) as error:
            raise CheckpointError(f"the saved state is damaged: {error}") from None
        time_s = arrays["time_s"].item() if "time_s" in arrays else None
        return ScanState(**parts), time_s, tuple(notes)


def _from_format_1(arrays: dict[str, Any]) -> dict[str, Any]:
    """Format 2 splits the errors of shares and of heads in two, and has unknowns for bursts."""
    arrays = dict(arrays)
    if (factors := arrays.get("scales.log_factor")) is not None:
        arrays["scales.log_factor"] = np.append(factors, factors[[0, 4]])
        arrays["scales.information"] = np.pad(arrays["scales.information"], (0, 2))
    if "memory.values" in arrays:
        arrays["memory.values"] = np.pad(arrays["memory.values"], (0, 32))
    return arrays


def _digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()
