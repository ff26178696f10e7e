"""A site's filter state as bytes: a NumPy .npz archive of plain arrays, never a pickle.

Each array is named by its path in ScanState, such as `memory.conditions.tank_level_m`. Each part
of the state carries a digest of what it depends on, so that after a user edits the site, the
parts that still fit are kept and the others start cold.
"""

import hashlib
import io
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar, get_type_hints
from zipfile import BadZipFile

import numpy as np

from mainsight_core.demand.filter import DemandState
from mainsight_core.errors import MainsightError
from mainsight_core.estimation.memory import Memory
from mainsight_core.estimation.scales import ErrorScales
from mainsight_core.scan import ScanState
from mainsight_core.site import Site

FORMAT = 1
_Part = TypeVar("_Part")


class CheckpointError(MainsightError):
    """The bytes are no checkpoint that this release can read."""


class Checkpoints:
    def __init__(self, site: Site, model: bytes) -> None:
        """`model` is the content of the site's model file."""
        zones = site.zones.names, site.zones.of_junction.tolist()
        sensors = [(sensor.tag, sensor.kind.value, sensor.element) for sensor in site.sensors]
        demand = site.demand.members, site.demand.forecast
        self._digests = {
            "demand": _digest(
                site.zones.names, site.timeline.step_s, str(site.timeline.zone), demand
            ),
            "scales": _digest(model),
            "memory": _digest(
                model, zones, sensors, site.closed, site.unknown_loss, site.limits.draws
            ),
        }

    def encode(self, state: ScanState, time_s: int | None) -> bytes:
        arrays: dict[str, Any] = {"format": FORMAT} | ({} if time_s is None else {"time_s": time_s})
        for name, digest in self._digests.items():
            if (part := getattr(state, name)) is not None:
                arrays |= {f"digest.{name}": digest, **dict(_flattened(name, part))}
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        return buffer.getvalue()

    def decode(self, checkpoint: bytes) -> tuple[ScanState, int | None, tuple[str, ...]]:
        """The state, the time of the last scan taken, and a note on each part that was dropped."""
        notes: list[str] = []

        def part(name: str, kind: type[_Part], what: str) -> _Part | None:
            if f"digest.{name}" not in arrays:
                return None
            if arrays[f"digest.{name}"].item() != self._digests[name]:
                notes.append(f"the site has changed, so {what} afresh")
                return None
            return _rebuilt(name, kind, arrays)

        try:
            with np.load(io.BytesIO(checkpoint), allow_pickle=False) as archive:
                arrays = dict(archive)
            if (found := arrays["format"].item()) > FORMAT:
                raise CheckpointError(f"the saved state has format {found}: upgrade Mainsight")
            state = ScanState(
                part("demand", DemandState, "the demand forecast starts"),
                part("scales", ErrorScales, "the model's errors are learned"),
                part("memory", Memory, "tank levels and link states start"),
            )
        except (BadZipFile, EOFError, KeyError, OSError, ValueError) as error:
            raise CheckpointError(f"the saved state is damaged: {error}") from None
        return state, arrays["time_s"].item() if "time_s" in arrays else None, tuple(notes)


def _digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _flattened(path: str, value: object) -> Iterator[tuple[str, object]]:
    if is_dataclass(value):
        for field in fields(value):
            yield from _flattened(f"{path}.{field.name}", getattr(value, field.name))
    else:
        yield path, value


def _rebuilt(path: str, kind: type[_Part], arrays: Mapping[str, Any]) -> _Part:
    values = {}
    for name, hint in get_type_hints(kind).items():
        if isinstance(hint, type) and is_dataclass(hint):
            values[name] = _rebuilt(f"{path}.{name}", hint, arrays)
        else:
            array = arrays[f"{path}.{name}"]
            values[name] = array.item() if hint in (int, float, bool) else array
    return kind(**values)
