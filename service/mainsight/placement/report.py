"""A placement's tables, and what the terminal says of it."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from mainsight.placement.outcome import Outcome
from mainsight_adapters.files.more_sensors import write_table
from mainsight_adapters.files.tables import as_text_cell
from mainsight_core.arrays import FloatArray
from mainsight_core.placement.objectives import OBJECTIVES
from mainsight_core.placement.places import meter_at
from mainsight_core.telemetry.sensors import SensorKind
from mainsight_core.wording import some_of

_UNITS = "flow_unit", "pressure_unit"


def write_front(path: Path, outcome: Outcome) -> None:
    plan, network = outcome.plan, outcome.config.site.network
    values, weak = outcome.shown(plan.figures), outcome.unobserved(plan.figures)
    header = ["set", "chosen", *OBJECTIVES, *_UNITS, "unobserved_zones", "flow", "pressure"]
    rows = []
    for s, places in enumerate(plan.front.tolist()):
        meters = [meter_at(network, place) for place in places]
        names = (
            as_text_cell(" ".join(name for kind, _, name in meters if kind is wanted))
            for wanted in (SensorKind.FLOW, SensorKind.PRESSURE)
        )
        chosen = "yes" if s == plan.chosen else "no"
        rows.append([s + 1, chosen, *_figures(outcome, values[s]), len(weak[s]), *names])
    write_table(path, [header, *rows])


def write_gains(path: Path, outcome: Outcome) -> None:
    steps, left = outcome.plan.steps, outcome.left
    values, weak = outcome.shown(steps), outcome.unobserved(steps)
    gains = [f"{name}_gain_pct" for name in OBJECTIVES]
    header = ["meters", "tag", "kind", "element", *OBJECTIVES, *_UNITS, "unobserved_zones", *gains]
    rows = [[0, "", "", "", *_figures(outcome, values[0]), len(weak[0]), "", "", ""]]
    for n, sensor in enumerate(outcome.sensors, 1):
        names = map(as_text_cell, (sensor.tag, sensor.kind, sensor.element))
        gained = (f"{gain:.2f}" for gain in (left[n - 1] - left[n]).clip(min=0))
        rows.append([n, *names, *_figures(outcome, values[n]), len(weak[n]), *gained])
    write_table(path, [header, *rows])


def summary(outcome: Outcome) -> Iterator[str]:
    plan, site, places = outcome.plan, outcome.config.site, len(outcome.places)
    kinds = Counter(sensor.kind for sensor in outcome.sensors)
    new = " and ".join(f"{count} {kind}" for kind, count in sorted(kinds.items()))
    among = f"{plan.shortlisted:,} shortlisted from " * (plan.shortlisted < places)
    yield f"Site {site.name}: {new} meter{'s' * (kinds.total() > 1)} to add."
    yield f"  Places: {among}{places:,}"
    yield f"  Chosen: set {plan.chosen + 1} of the {len(plan.front):,} on the Pareto front\n"

    values, weak = outcome.shown(plan.steps), outcome.unobserved(plan.steps)
    yield f"  {'Expected':<30}{'Today':>10}{'With them':>12}{'Change':>9}"
    for label, before, after, left in zip(
        outcome.labels, values[0], values[-1], outcome.left[-1], strict=True
    ):
        yield f"  {label:<30}{before:>#10.3g}{after:>#12.3g}{left - 100:>8.0f}%"
    zones = f"Unobserved zones, of {len(site.zones.names):,}"
    yield f"  {zones:<30}{len(weak[0]):>10}{len(weak[-1]):>12}\n"

    yield "  In the order to install them:"
    for n, sensor in enumerate(outcome.sensors, 1):
        yield f"  {n:>4}  {sensor.kind:<9} {sensor.element}"
    if weak[-1]:
        yield f"\nNo set was found that observes every zone. Left unobserved: {some_of(weak[-1])}"


def _figures(outcome: Outcome, values: FloatArray) -> list[str]:
    units = outcome.config.units
    return [*(f"{value:.7g}" for value in values), units.flow.name, units.pressure.name]
