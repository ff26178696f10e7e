"""The answer that describes a site's network."""

from typing import Literal

from pydantic import BaseModel, Field

from mainsight.api.schemas import Column

LayoutSource = Literal["model", "mixed", "computed"]


class NodeColumns(BaseModel):
    id: list[str]
    kind: list[str] = Field(description="junction, reservoir or tank")
    elevation: Column
    x: Column = Field(description="The model's own; null where it has none")
    y: Column
    map_x: list[float] = Field(description="Where to draw it: see `layout`")
    map_y: list[float]
    zone: list[str | None]
    consumer: list[bool] = Field(description="The limits on pressure and chlorine apply there")


class LinkColumns(BaseModel):
    id: list[str]
    kind: list[str] = Field(description="pipe, check_valve, pump, or a valve's type such as prv")
    start: list[str] = Field(description="Flow is positive from this node")
    end: list[str]
    vertices: list[list[tuple[float, float]]] = Field(description="They do not fit a computed map")
    diameter: Column = Field(description="In mm; null for a pump")
    length: Column = Field(description="In `elevation_unit`; null for a pump or a valve")
    setting: Column = Field(description="The model's initial one; null where the link has none")
    setting_unit: list[str | None] = Field(
        description="The unit of pressure or flow, `speed`, `%` open, or empty for a loss "
        "coefficient; null for a link that takes no setting"
    )


class TankColumns(BaseModel):
    id: list[str]
    min_level: Column = Field(description="Above its floor, in `elevation_unit`")
    max_level: Column


class PressureLimits(BaseModel):
    low: float
    high: float


class NetworkMap(BaseModel):
    site: str
    elevation_unit: str
    layout: LayoutSource = Field(description="Whether the model placed all, most or few nodes")
    nodes: NodeColumns
    links: LinkColumns
    tanks: TankColumns
    zones: list[str]
    pressure_limits: dict[str, PressureLimits] = Field(description="By zone, in the pressure unit")
    low_chlorine: float = Field(description="The limit, in mg/L")
