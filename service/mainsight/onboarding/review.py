"""What `check` says about a site."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mainsight.onboarding.trial import try_out
from mainsight.trial import trial_solve, trial_solver
from mainsight_adapters.files.site import SiteConfig, SiteError, load_site
from mainsight_core.arrays import FloatArray
from mainsight_core.errors import Fault, InputError
from mainsight_core.estimation.jumps import unmodelled_demand_m3s
from mainsight_core.estimation.observability import Observability, observability
from mainsight_core.hydraulics.port import Snapshot
from mainsight_core.network.model import LinkKind, NodeKind
from mainsight_core.site import Site
from mainsight_core.telemetry.sensors import SensorKind
from mainsight_core.telemetry.source import Source
from mainsight_core.wording import some_of

_OBSERVED = 0.5  # the share of an unknown's variance that one scan's readings must remove
_NEGATIVE_M = -0.5  # a pump's suction side often sits a little below zero


@dataclass(frozen=True)
class Review:
    summary: tuple[str, ...]
    warnings: tuple[Fault, ...]
    blind_spots: tuple[str, ...]


def review_site(path: Path) -> Review:
    """Raises an InputError with every fault, that of a model that does not solve among them."""
    config = _load(path)
    site = config.site
    snapshot, sources = try_out(config)
    with trial_solver(config.model_path, site.network, site.unknown_loss) as solver:
        seen = observability(site, solver)
    return Review(
        summary=tuple(_summary(site, sources)),
        warnings=(*config.warnings, *_doubts(config, snapshot)),
        blind_spots=tuple(_blind_spots(site, seen)),
    )


def _load(path: Path) -> SiteConfig:
    try:
        return load_site(path)
    except SiteError as error:
        if model := error.model:
            try:
                trial_solve(model.path, model.network, model.closed, model.unknown_loss)
            except InputError as unsolved:
                raise InputError(*error.faults, *unsolved.faults) from unsolved
        raise


def _summary(site: Site, sources: Iterable[Source]) -> Iterator[str]:
    nodes, links = site.network.nodes.kind, site.network.links.kind
    parts = {
        "junction": nodes == NodeKind.JUNCTION,
        "reservoir": nodes == NodeKind.RESERVOIR,
        "tank": nodes == NodeKind.TANK,
        "pipe": links <= LinkKind.PIPE,
        "pump": links == LinkKind.PUMP,
        "valve": links > LinkKind.PUMP,
    }
    counts = [(int(is_part.sum()), part) for part, is_part in parts.items()]
    kinds = Counter(sensor.kind for sensor in site.sensors)
    sensors = ", ".join(f"{kinds[kind]:,} {kind}" for kind in SensorKind if kinds[kind]) or "none"
    checks = sum(not sensor.use for sensor in site.sensors)
    yield f"Site {site.name} has no faults."
    yield "  Model:   " + ", ".join(f"{n:,} {part}{'s' * (n != 1)}" for n, part in counts if n)
    yield f"  Sensors: {sensors}" + (f" ({checks:,} only as a check)" if checks else "")
    yield f"  Zones:   {len(site.zones.names):,} ({some_of(site.zones.names) or 'no junctions'})"
    yield f"  Scans:   every {site.timeline.step_s / 60:g} min, time zone {site.timeline.zone}"
    if names := [source.status.name for source in sources]:
        yield f"  Sources: {', '.join(names)} (settings checked; no connection was tried)"


def _doubts(config: SiteConfig, snapshot: Snapshot) -> Iterator[Fault]:
    network = config.site.network
    pressure_m = np.where(snapshot.supplied, snapshot.head_m - network.nodes.elevation_m, 0.0)
    low = np.flatnonzero(pressure_m[: network.junction_count] < _NEGATIVE_M)
    if len(low):
        worst = low[np.argsort(pressure_m[low], kind="stable")]
        places = some_of((f"{network.nodes.ids[i]} ({pressure_m[i]:,.1f} m)" for i in worst), 4)
        cause = f"at its time zero the model has negative pressure at {places}"
        yield Fault(cause, str(config.model_path))


def _blind_spots(site: Site, seen: Observability) -> Iterator[str]:
    network = site.network
    nodes, links = network.nodes, network.links

    def measured(*kinds: SensorKind) -> set[int]:
        return {s.index for s in site.sensors if s.use and s.kind in kinds}

    gauged = measured(SensorKind.LEVEL, SensorKind.HEAD, SensorKind.PRESSURE)
    reported = measured(SensorKind.STATUS) | set(site.closed)
    switched = np.flatnonzero((links.kind == LinkKind.PUMP) | network.controlled)
    spots = {
        "Zones whose demand rests mostly on the forecast": _weak(
            site.zones.names, seen.zone_learned
        ),
        "Zones with no demand in the model, whose junctions share any equally": [
            name
            for name, m3s in zip(site.zones.names, unmodelled_demand_m3s(site), strict=True)
            if m3s
        ],
        "Tanks with no level reading, carried forward by their flows": [
            _with_share(nodes.ids[node], learned)
            for node, learned in zip(network.tanks.node, seen.tank_learned, strict=True)
            if node not in gauged
        ],
        "Unknown losses that need a pressure on each side": _weak(
            (links.ids[k] for k in site.unknown_loss), seen.loss_learned
        ),
        "Pumps and controlled links with no status, assumed to follow the model": [
            links.ids[k] for k in switched if k not in reported
        ],
        "Nodes cut off from every source, which get no estimate": [
            nodes.ids[i] for i in np.flatnonzero(seen.cut_off)
        ],
        "Sensors on nodes that are cut off": [
            s.tag for s in site.sensors if not s.kind.on_link and seen.cut_off[s.index]
        ],
        "Chlorine sensors, which need chlorine = true under [quality]": [
            s.tag
            for s in site.sensors
            if s.kind is SensorKind.CHLORINE and not site.quality.chlorine
        ],
    }
    for what, names in spots.items():
        if names:
            yield f"{what} ({len(names):,}): {some_of(names, 20)}"


def _weak(names: Iterable[str], learned: FloatArray) -> list[str]:
    """Those that the sensors say little about, the worst first."""
    ranked = sorted(zip(learned.tolist(), names, strict=True))
    return [_with_share(name, share) for share, name in ranked if share < _OBSERVED]


def _with_share(name: str, learned: float) -> str:
    return f"{name} ({max(learned, 0):.0%} observed)"
