"""A study's uncertain inputs, as one vector.

An entry of 0 leaves an input as the model has it, and 1 puts it at its error limit: more demand,
rougher and narrower pipes, higher heads, faster decay, and a meter that reads too much.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.covariances import SIGMAS_95
from mainsight_core.hydraulics.linearisation import state_vector
from mainsight_core.hydraulics.port import Conditions, Snapshot
from mainsight_core.network.model import HeadLossFormula, Network
from mainsight_core.telemetry.sensors import Sensor

_LEAST_PIPE_FACTOR = 0.05  # a normal error has no end, and a pipe needs a bore
_SHY_OF_LIMIT_M = 1e-5  # an error in a tank's level does not make it full or empty


@dataclass(frozen=True)
class Errors:
    """Error limits. All but the head's are fractions of the model's value."""

    demand: float = 0.0
    roughness: float = 0.0
    diameter: float = 0.0
    head_m: float = 0.0
    bulk: float = 0.0
    wall: float = 0.0


@dataclass(frozen=True, eq=False)
class Variation:
    """How a network departs from its model. All but the heads are factors."""

    demand: FloatArray  # (junctions,)
    roughness: FloatArray  # (pipes,)
    diameter: FloatArray  # (pipes,)
    head_m: FloatArray  # (nodes,): added at the reservoirs and tanks
    bulk: float
    wall: float


class Layout(NamedTuple):
    """Where each kind of input stands. One with no error has no entries."""

    demand: slice
    roughness: slice
    diameter: slice
    head: slice
    bulk: slice
    wall: slice
    meter: slice


@dataclass(frozen=True, eq=False)
class Study:
    """Its *results* are the state vector, then every node's chlorine in mg/L if that is asked."""

    network: Network
    nominal: Snapshot
    errors: Errors
    meters: tuple[Sensor, ...] = ()  # each is taken to read what the model says
    chlorine_mgl: FloatArray | None = None  # (nodes,), with no errors

    @cached_property
    def state(self) -> FloatArray:
        return state_vector(self.network, self.nominal)

    @cached_property
    def results(self) -> FloatArray:
        if self.chlorine_mgl is None:
            return self.state
        return np.append(self.state, np.where(self.nominal.supplied, self.chlorine_mgl, np.nan))

    @cached_property
    def consumers(self) -> IntArray:
        """The junctions whose demand is uncertain."""
        draws = self.nominal.conditions.demand_m3s != 0
        if self.chlorine_mgl is not None:  # it remembers the hours before
            draws |= abs(self.network.base_demand_m3s).sum(axis=1) > 0
        return np.flatnonzero(draws & (self.errors.demand > 0))

    @cached_property
    def fixed_heads(self) -> IntArray:
        """The nodes whose head is uncertain: reservoirs, and tanks neither full nor empty."""
        tanks, level = self.network.tanks, self.nominal.conditions.tank_level_m
        free = tanks.node[(tanks.min_level_m < level) & (level < tanks.max_level_m)]
        nodes = np.union1d(self.network.reservoirs, free)
        return nodes if self.errors.head_m else nodes[:0]

    @cached_property
    def layout(self) -> Layout:
        errors, pipes = self.errors, len(self.network.pipes)
        lengths = (
            *(len(self.consumers), pipes * (errors.roughness > 0), pipes * (errors.diameter > 0)),
            *(len(self.fixed_heads), errors.bulk > 0, errors.wall > 0, len(self.meters)),
        )
        return Layout(*(slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))))

    @property
    def input_count(self) -> int:
        return int(self.layout.meter.stop)

    @property
    def roughness_step(self) -> float:
        """A Hazen-Williams coefficient falls as a pipe gets rougher."""
        falls = self.network.formula is HeadLossFormula.HAZEN_WILLIAMS
        return -self.errors.roughness if falls else self.errors.roughness

    @cached_property
    def meter_places(self) -> IntArray:
        """In the state vector."""
        nodes, links = len(self.network.nodes.ids), len(self.network.links.ids)
        starts = [nodes * m.kind.is_flow + links * (m.kind == "demand") for m in self.meters]
        return np.array([m.index for m in self.meters], dtype=np.int64) + np.array(starts, np.int64)

    @cached_property
    def meter_errors(self) -> FloatArray:
        """Each meter's error limit. A flow's points away from zero, however its pipe was drawn."""
        errors = []
        for meter, value in zip(self.meters, self.state[self.meter_places].tolist(), strict=True):
            if meter.kind in ("pressure", "level"):
                floor = float(self.network.nodes.elevation_m[meter.index])
                value -= floor if meter.elevation_m is None else meter.elevation_m
            outward = -1 if meter.kind.is_flow and value < 0 else 1
            errors.append(outward * SIGMAS_95 * meter.sigma_at(value))
        return np.array(errors)

    def variation(self, inputs: FloatArray) -> Variation:
        network, errors, at = self.network, self.errors, self.layout

        def of_pipes(step: float, part: slice) -> FloatArray:
            moved = step * inputs[part] if step else np.zeros(len(network.pipes))
            return np.maximum(1 + moved, _LEAST_PIPE_FACTOR)

        demand, head = np.ones(network.junction_count), np.zeros(len(network.nodes.ids))
        demand[self.consumers] = np.maximum(1 + errors.demand * inputs[at.demand], 0)
        head[self.fixed_heads] = errors.head_m * inputs[at.head]
        return Variation(
            demand=demand,
            roughness=of_pipes(self.roughness_step, at.roughness),
            diameter=of_pipes(-errors.diameter, at.diameter),
            head_m=head,
            bulk=max(1 + errors.bulk * float(inputs[at.bulk].sum()), 0),
            wall=max(1 + errors.wall * float(inputs[at.wall].sum()), 0),
        )

    def conditions(self, variation: Variation) -> Conditions:
        nominal, tanks = self.nominal.conditions, self.network.tanks
        level = nominal.tank_level_m
        lowest = np.minimum(tanks.min_level_m + _SHY_OF_LIMIT_M, level)
        highest = np.maximum(tanks.max_level_m - _SHY_OF_LIMIT_M, level)
        return replace(
            nominal,
            demand_m3s=nominal.demand_m3s * variation.demand,
            reservoir_head_m=nominal.reservoir_head_m + variation.head_m[self.network.reservoirs],
            tank_level_m=(level + variation.head_m[tanks.node]).clip(lowest, highest),
            roughness=nominal.roughness * variation.roughness,
        )

    def input_name(self, entry: int) -> str:
        nodes, links = self.network.nodes.ids, self.network.links.ids
        kind, part = next((k, p) for k, p in self.layout._asdict().items() if entry < p.stop)
        within = entry - part.start
        match kind:
            case "demand":
                return f"the demand at {nodes[self.consumers[within]]}"
            case "head":
                return f"the head at {nodes[self.fixed_heads[within]]}"
            case "roughness" | "diameter":
                return f"the {kind} of {links[self.network.pipes[within]]}"
            case "meter":
                return f"the meter {self.meters[within].tag}"
        return f"the {kind} decay"
