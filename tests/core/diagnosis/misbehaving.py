"""A village in which a link does not do as it is told, and what the estimator makes of that."""

from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np

from mainsight.tracker import Tracker
from mainsight_core.diagnosis import diagnose
from mainsight_core.diagnosis.discrete.link_states import link_findings
from mainsight_core.hydraulics.conditions import nominal_conditions
from mainsight_core.network.commands import LinkCommands
from tests.village import holds


@dataclass
class Run:
    rig: object
    truths: list
    estimates: list
    findings: list  # for each scan, {link: message}

    def named(self, link):
        return [scan for scan, found in enumerate(self.findings) if link in found]

    def rejected(self, tag):
        return [n for n, e in enumerate(self.estimates) if tag in self.rig.rejected(e)]

    def band(self, scan, quantity, element):
        band = self.estimates[scan].quantities[quantity]
        at = self.rig.site.elements(quantity).index(element)
        return band.lower[at], band.value[at], band.upper[at]

    def misses(self, link, slack_m3s=1e-3):
        """The scans whose interval does not hold the link's true flow."""
        pairs = enumerate(zip(self.estimates, self.truths, strict=True))
        k = self.rig.link[link]
        return [
            n for n, (e, t) in pairs if not holds(e.quantities["flow"], t.flow_m3s, slack_m3s)[k]
        ]


def truths_of(rig, count, link=None, scans=(), mode=None, setting=None, factors=lambda scan: 1.1):
    """EPANET's states, with the link forced into a mode in some scans and then given back."""
    network, k = rig.network, rig.link.get(link)
    conditions, truths = nominal_conditions(network, 0), []
    with rig.solver() as solver:
        for scan in range(count):
            held = (np.arange(len(rig.link)) == k) & (scan in scans)
            told = solver.advance(conditions, 900 * scan, 900 * scan, held & False).commands
            forced = LinkCommands(mode or 0, told.setting if setting is None else setting)
            demand = network.demand_at(900 * scan) * factors(scan)
            now = replace(conditions, demand_m3s=demand, commands=told.with_those_of(forced, held))
            truths.append(solver.solve(now))
            span = 900 * scan, 900 * (scan + 1)
            levels = solver.advance(now, *span, held).tank_level_m
            told = solver.advance(replace(now, commands=told), *span, held & False).commands
            conditions = replace(conditions, tank_level_m=levels, commands=told)
    return truths


def run(rig, truths, lies=lambda scan: {}, seed=1, restart_at=None):
    """Readings have their stated noise, but for the `lies`. A logger that is cut off reads 0."""
    rng, findings, estimates = np.random.default_rng(seed), [], []

    def spy(*arguments):
        found = link_findings(*arguments)
        findings.append({finding.subject: finding.message for finding in found})
        return found

    tracker = Tracker(rig.config)
    with patch.object(diagnose, "link_findings", spy):
        for scan, truth in enumerate(truths):
            readings = rig.readings(truth, scan)
            values = np.nan_to_num(readings.values)
            values += [
                rng.normal() * sensor.sigma_at(value)
                for sensor, value in zip(rig.site.sensors, values, strict=True)
            ]
            for tag, value in lies(scan).items():
                values[rig.tags[tag]] = value
            if scan == restart_at:
                with tracker:
                    saved = tracker.checkpoint()
                tracker = Tracker(rig.config, saved)
            estimates.append(tracker.scan(replace(readings, values=values)))
    tracker.close()
    return Run(rig, truths, estimates, findings)
