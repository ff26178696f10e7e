"""What the user asks of a placement, checked and put in the core's terms."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mainsight_adapters.files.elements import Elements
from mainsight_adapters.files.findings import Findings
from mainsight_adapters.files.places import read_places
from mainsight_adapters.files.sensors import DEFAULT_ERRORS
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.arrays import IntArray
from mainsight_core.errors import Fault, InputError
from mainsight_core.placement.hours import Hour
from mainsight_core.placement.places import MeterErrors, is_flow, meter_at, open_places, place_of
from mainsight_core.placement.tuning import PlacementTuning
from mainsight_core.telemetry.sensors import SensorKind
from mainsight_core.wording import some_of

# The estimator trusts no sensor further, since the solver's own error is about as large.
_FINEST_M, _FINEST_M3S = 5e-4, 1e-6
_COARSEST = 100.0  # m, m3/s or percent


@dataclass(frozen=True)
class Request:
    """The sigmas are in the site's result units; None is an ordinary field instrument's."""

    meters: int
    kind: SensorKind | None = None  # None for both flow and pressure
    allow: Path | None = None
    forbid: Path | None = None
    pressure_sigma: float | None = None
    flow_sigma: float | None = None
    flow_sigma_pct: float | None = None
    tuning: PlacementTuning = field(default_factory=PlacementTuning)

    def errors(self, config: SiteConfig) -> MeterErrors:
        faults = []

        def in_si(option: str, given: float | None, size: float, usual: float) -> float:
            if given is not None and not 0 <= given * size <= _COARSEST:
                faults.append(
                    Fault(f"{option} must be from 0 to {_COARSEST / size:g}, not {given}")
                )
            return usual if given is None else given * size

        units, (flow_m3s, percent) = config.units, DEFAULT_ERRORS[SensorKind.FLOW]
        pressure_m, _ = DEFAULT_ERRORS[SensorKind.PRESSURE]
        pressure_m = in_si("--pressure-sigma", self.pressure_sigma, units.pressure.size, pressure_m)
        flow_m3s = in_si("--flow-sigma", self.flow_sigma, units.flow.size, flow_m3s)
        percent = in_si("--flow-sigma-pct", self.flow_sigma_pct, 1, percent)
        if not 0 <= (share := self.tuning.least_observed) < 1:
            faults.append(Fault(f"--observed must be at least 0 and below 1, not {share}"))
        if faults:
            raise InputError(*faults)
        return MeterErrors(max(pressure_m, _FINEST_M), max(flow_m3s, _FINEST_M3S), percent / 100)

    def places(self, config: SiteConfig, hours: Sequence[Hour]) -> tuple[IntArray, list[Fault]]:
        """Where the new meters may go, and any warnings. Raises InputError if they are too few."""
        network, files = config.site.network, [Findings(p) for p in (self.allow, self.forbid) if p]
        listed = [_listed(file, config) for file in files]
        if faults := [fault for file in files for fault in file.faults]:
            raise InputError(*faults)
        places, limits = open_places(hours), ["have water and no meter yet"]
        if self.allow:
            if len(barred := np.setdiff1d(listed[0], places)):
                names = some_of("{0} {2}".format(*meter_at(network, p)) for p in barred.tolist())
                files[0].warn(None, f"these have a meter already, or no water all day: {names}")
            places = np.intersect1d(places, listed[0])
            limits.append(f"are in {self.allow}")
        if self.forbid:
            places = np.setdiff1d(places, listed[-1])
            limits.append(f"are not in {self.forbid}")
        if self.kind:
            places = places[is_flow(network, places) == self.kind.on_link]
            limits.append(f"can take a {self.kind} meter")
        if len(places) < self.meters:
            found = f"the places that {', and '.join(limits)} number only {len(places):,}"
            raise InputError(Fault(f"--meters asks for {self.meters}, but {found}"))
        return places, [warning for file in files for warning in file.warnings]


def _listed(file: Findings, config: SiteConfig) -> IntArray:
    network = config.site.network
    found = read_places(file, Elements(network), config.telemetry.encoding)
    return np.array([place_of(network, kind, index) for kind, index in found], dtype=np.int64)
