"""How the unknowns set the network's conditions in one scan, and the derivatives of that."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.estimation.leaks import NO_LEAKS, Leaks
from mainsight_core.estimation.unknowns import Unknowns
from mainsight_core.hydraulics.linearisation import Change, Linearisation
from mainsight_core.hydraulics.port import Conditions
from mainsight_core.network.commands import LinkCommands
from mainsight_core.network.model import LinkKind
from mainsight_core.site import Site

_SHY_OF_LIMIT_M = 1e-5
_LARGEST_LOG = 6.0  # keeps a wild trial step from overflowing


@dataclass(frozen=True, eq=False)
class Parameters:
    site: Site
    unknowns: Unknowns
    nominal: Conditions  # the model at this time, with the links as reported
    weights: FloatArray  # (junctions,): nominal shares of zone demand, up to a factor per zone
    at_limit_m: FloatArray  # (tanks,): the level of one taken to be full or empty, else NaN
    leaks: Leaks = NO_LEAKS

    def conditions(self, values: FloatArray) -> Conditions:
        u, nominal, tanks = self.unknowns, self.nominal, self.site.network.tanks
        demand = self.shares(values) * values[u.zone][self.site.zones.of_junction]
        demand[u.inflow_nodes] += self._inflows(values)
        demand[self.leaks.nodes] += self.leaks.mean_m3s + self.leaks.modes_m3s @ values[u.leak]
        setting = nominal.commands.setting.copy()
        setting[self.site.network.links.adjustable] = self._settings(values)
        roughness = values[u.roughness] + u.pipe_zones @ values[u.zone_roughness]
        # Whether a tank is full is a choice of its own; a level near the top must not make it.
        level = values[u.level].clip(
            tanks.min_level_m + _SHY_OF_LIMIT_M, tanks.max_level_m - _SHY_OF_LIMIT_M
        )
        return Conditions(
            demand_m3s=demand,
            reservoir_head_m=nominal.reservoir_head_m + values[u.reservoir],
            tank_level_m=np.where(np.isnan(self.at_limit_m), level, self.at_limit_m),
            roughness=nominal.roughness * _factor(roughness),
            commands=LinkCommands(nominal.commands.mode, setting),
            extra_loss_m=values[u.loss],
        )

    def change(self, values: FloatArray, about: Linearisation, steps: FloatArray) -> Change:
        """What (unknowns, columns) small steps from `values` do to the conditions."""
        u, network, losses = self.unknowns, self.site.network, list(self.site.unknown_loss)
        shares, zone_of = self.shares(values), self.site.zones.of_junction
        demand = (shares * values[u.zone][zone_of])[:, None] * steps[u.share]
        # Shares always sum to 1, so what one junction gains, its whole zone gives up.
        shared = (steps[u.zone] - u.junction_sums @ demand)[zone_of]
        shared *= shares[:, None]
        demand += shared
        demand[u.inflow_nodes] += self._inflows(values)[:, None] * steps[u.inflow]
        demand[self.leaks.nodes] += self.leaks.modes_m3s @ steps[u.leak]
        fixed_head = np.empty((len(network.nodes.ids) - network.junction_count, steps.shape[1]))
        fixed_head[network.reservoirs - network.junction_count] = steps[u.reservoir]
        fixed_head[network.tanks.node - network.junction_count] = steps[u.level]
        forced = np.broadcast_to(0.0, (len(network.links.ids), steps.shape[1]))
        if losses:
            forced = forced.copy()
            forced[losses] = -about.conductance[losses, None] * steps[u.loss]
        roughness = u.pipe_zones @ steps[u.zone_roughness]
        roughness += steps[u.roughness]
        return Change(
            demand_m3s=demand,
            fixed_head_m=fixed_head,
            log_roughness=roughness,
            setting=self._setting_slopes(values) * steps[u.setting],
            forced_flow_m3s=forced,
        )

    def derivatives(self, values: FloatArray, about: Linearisation, by: Change) -> FloatArray:
        """The transpose of `change`: derivatives by the unknowns, from those by conditions."""
        u, network, losses = self.unknowns, self.site.network, list(self.site.unknown_loss)
        shares, zone_of = self.shares(values), self.site.zones.of_junction
        found = np.empty((u.count, by.demand_m3s.shape[1]))
        found[u.zone] = u.junction_sums @ (shares[:, None] * by.demand_m3s)
        np.subtract(by.demand_m3s, found[u.zone][zone_of], out=found[u.share])
        found[u.share] *= (shares * values[u.zone][zone_of])[:, None]
        found[u.inflow] = self._inflows(values)[:, None] * by.demand_m3s[u.inflow_nodes]
        found[u.leak] = self.leaks.modes_m3s.T @ by.demand_m3s[self.leaks.nodes]
        found[u.reservoir] = by.fixed_head_m[network.reservoirs - network.junction_count]
        found[u.level] = by.fixed_head_m[network.tanks.node - network.junction_count]
        found[u.loss] = -about.conductance[losses, None] * by.forced_flow_m3s[losses]
        found[u.roughness] = by.log_roughness
        found[u.zone_roughness] = u.pipe_sums @ by.log_roughness
        found[u.setting] = self._setting_slopes(values) * by.setting
        return found

    def with_commands(self, commands: LinkCommands) -> "Parameters":
        return replace(self, nominal=replace(self.nominal, commands=commands))

    def shares(self, values: FloatArray) -> FloatArray:
        """Each junction's part of its zone's demand."""
        zones = self.site.zones
        weights = self.weights * _factor(values[self.unknowns.share])
        return np.asarray(weights / zones.total(weights)[zones.of_junction])

    def _inflows(self, values: FloatArray) -> FloatArray:
        nominal = self.nominal.demand_m3s[self.unknowns.inflow_nodes].clip(max=0)
        return np.asarray(nominal * _factor(values[self.unknowns.inflow]))

    def _settings(self, values: FloatArray) -> FloatArray:
        error, (nominal, most) = values[self.unknowns.setting], self._nominal_and_highest_settings
        moved = np.where(self.unknowns.holds_pressure, nominal + error, nominal * _factor(error))
        return np.minimum(moved, most)

    def _setting_slopes(self, values: FloatArray) -> FloatArray:
        settings = np.fmax(self._settings(values), 0.0)  # which is 0 where a link has none
        return np.where(self.unknowns.holds_pressure, 1.0, settings)[:, None]

    @cached_property
    def _nominal_and_highest_settings(self) -> tuple[FloatArray, FloatArray]:
        links = self.site.network.links
        highest = np.where(links.kind[links.adjustable] == LinkKind.PCV, 100.0, np.inf)
        return self.nominal.commands.setting[links.adjustable], highest


def _factor(log: FloatArray) -> FloatArray:
    return np.asarray(np.exp(log.clip(-_LARGEST_LOG, _LARGEST_LOG)))
