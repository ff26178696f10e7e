"""A what-if as a user writes it, over HTTP or in Python: in minutes and the site's units."""

from collections.abc import Mapping, Sequence
from math import inf, nan

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from mainsight_adapters.files.names import Names
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.errors import Fault, InputError
from mainsight_core.lookahead.changes import Action, Change
from mainsight_core.network.model import LinkKind


class AskedChange(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    action: Action
    element: str = Field(description="A junction for a fire flow, else a link", max_length=200)
    value: float | None = Field(
        default=None,
        strict=True,
        description="A setting in the link's `setting_unit`, or a flow in the site's unit",
    )
    start_minutes: float = Field(default=0, ge=0, le=1440, description="After the scan")
    minutes: float | None = Field(default=None, gt=0, le=1e6, description="Null: to the end")


class WhatIf(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    changes: list[AskedChange] = Field(min_length=1, max_length=50)
    hours: float = Field(default=24, ge=1 / 60, le=24)


def what_if_of(given: bytes | Mapping[str, object]) -> WhatIf:
    """From JSON, or from the same in Python. Raises InputError with every fault."""
    try:
        if isinstance(given, Mapping):
            return WhatIf.model_validate(given)
        return WhatIf.model_validate_json(given)
    except ValidationError as error:
        faults = [Fault(f"{_place(e['loc'])}: {e['msg']}") for e in error.errors()]
    raise InputError(*faults)


def changes_of(config: SiteConfig, asked: WhatIf) -> list[Change]:
    """In seconds and SI."""
    return [_change(config, number, change) for number, change in enumerate(asked.changes, 1)]


def _place(location: Sequence[str | int]) -> str:
    match location:
        case ("changes", int(position), *field):
            return ": ".join([f"change {position + 1}", *map(str, field)])
        case _:
            return ".".join(map(str, location)) or "the body"


def _change(config: SiteConfig, number: int, asked: AskedChange) -> Change:
    network, name = config.site.network, asked.element
    is_fire = asked.action is Action.FIRE_FLOW
    if name not in network.nodes.index and name not in network.links.index:
        hint = Names((network.nodes if is_fire else network.links).ids).hint(name)
        raise InputError(Fault(f"change {number}: unknown element {name!r}{hint}"))
    kind = network.links.kind[network.links.index[name]] if name in network.links.index else None
    size = 1.0
    if is_fire or kind == LinkKind.FCV:
        size = config.units.flow.size
    elif kind in (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV):
        size = config.units.pressure.size
    start_s = round(asked.start_minutes * 60)
    end_s = inf if asked.minutes is None else start_s + round(asked.minutes * 60)
    value = nan if asked.value is None else asked.value * size
    return Change(asked.action, name, value, start_s, end_s)
