"""What an operator might do, and whether the network allows it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import combinations
from math import inf, nan

import numpy as np

from mainsight_core.errors import Fault, InputError
from mainsight_core.estimation.reports import is_possible, running_mode
from mainsight_core.network.commands import LinkCommands, Mode
from mainsight_core.network.model import LinkKind
from mainsight_core.site import Site
from mainsight_core.telemetry.sensors import Sensor, SensorKind

_LARGEST_FIRE_M3S = 10.0


class Action(StrEnum):
    CLOSE = "close"
    OPEN = "open"  # a valve is held fully open
    STOP = "stop"
    START = "start"
    SETTING = "setting"
    FIRE_FLOW = "fire_flow"


@dataclass(frozen=True)
class Change:
    """It lasts from `start_s` after the scan up to, but not at, `end_s`."""

    action: Action
    element: str  # a junction for a fire flow, else a link
    value: float = nan  # a fire flow in m3/s, or a setting as in LinkCommands
    start_s: int = 0
    end_s: float = inf

    @property
    def is_fire(self) -> bool:
        return self.action == Action.FIRE_FLOW

    def acts_at(self, ahead_s: int) -> bool:
        return self.start_s <= ahead_s < self.end_s

    def place(self, site: Site) -> int:
        return (site.network.nodes if self.is_fire else site.network.links).index[self.element]


def commanded(site: Site, commands: LinkCommands, change: Change) -> LinkCommands:
    """The commands with one link changed."""
    link, mode, setting = change.place(site), commands.mode.copy(), commands.setting.copy()
    is_pump = site.network.links.kind[link] == LinkKind.PUMP
    if change.action in (Action.CLOSE, Action.STOP) or (is_pump and change.value == 0):
        mode[link] = Mode.CLOSED
    elif change.action == Action.SETTING:
        setting[link] = change.value
        mode[link] = running_mode(site, setting)[link]
    else:
        mode[link] = Mode.OPEN
    return LinkCommands(mode, setting)


def check_changes(site: Site, changes: Sequence[Change], span_s: int) -> None:
    """Raise InputError with every fault. Changes are numbered from 1."""
    causes = [
        f"change {number}: {cause}"
        for number, change in enumerate(changes, 1)
        for cause in (*_misplaced(site, change), *_mistimed(change, span_s))
    ]
    causes += [
        f"changes {i} and {j} both act on {a.element!r} at the same time"
        for (i, a), (j, b) in combinations(enumerate(changes, 1), 2)
        if a.element == b.element and not (a.is_fire or b.is_fire)
        if max(a.start_s, b.start_s) < min(a.end_s, b.end_s)
    ]
    if causes:
        raise InputError(*map(Fault, causes))


def _mistimed(change: Change, span_s: int) -> Iterator[str]:
    if not 0 <= change.start_s < span_s:
        yield f"it must start within the {span_s / 60:,g} minutes that are run"
    elif not change.end_s > change.start_s:
        yield "it must last for a second or more"


def _misplaced(site: Site, change: Change) -> Iterator[str]:
    network, name, action = site.network, change.element, change.action
    if np.isnan(change.value) == (action in (Action.SETTING, Action.FIRE_FLOW)):
        yield f"{action} {'needs a' if np.isnan(change.value) else 'takes no'} value"
    elif change.is_fire:
        if network.nodes.index.get(name, inf) >= network.junction_count:
            yield f"a fire flow is drawn at a junction, and {name!r} is not one"
        if not 0 < change.value <= _LARGEST_FIRE_M3S:
            unit, size = site.flow_unit
            yield f"a fire flow is above 0 and at most {_LARGEST_FIRE_M3S / size:,.0f} {unit}"
    elif name not in network.links.index:
        yield f"{action} acts on a link, and {name!r} is not one"
    else:
        yield from _unsuited(site, change)


def _unsuited(site: Site, change: Change) -> Iterator[str]:
    links, name, link = site.network.links, change.element, change.place(site)
    if links.kind[link] == LinkKind.CHECK_VALVE:
        yield f"{name!r} has a check valve, which only the water moves; choose a link next to it"
    elif change.action in (Action.STOP, Action.START) and links.kind[link] != LinkKind.PUMP:
        yield f"{name!r} is not a pump; use close or open"
    elif change.action == Action.SETTING:
        if not links.adjustable[link]:
            yield f"{name!r} has no setting; use close or open"
        elif not is_possible(site, Sensor("", SensorKind.SETTING, name, link), change.value):
            yield f"the setting is negative, or higher than any that {name!r} could have"
