"""The analytic sensitivities against central differences through EPANET."""

from dataclasses import fields, replace

import numpy as np
import pytest

from mainsight_adapters.epanet import EpanetSolver, read_network
from mainsight_core.hydraulics.conditions import nominal_conditions
from mainsight_core.hydraulics.linearisation import Change, Linearisation, state_parts, state_vector
from mainsight_core.hydraulics.port import LinkState
from mainsight_core.network.commands import LinkCommands
from tests.models import wntr_model
from tests.village import model

OPEN, ACTIVE, CLOSED = LinkState.OPEN, LinkState.ACTIVE, LinkState.CLOSED
DARCY, LOOP = "[OPTIONS]\nHeadloss D-W\n", "[PIPES]\nback H E 2000 80 110\n"


def valve(definition, more=LOOP):
    return model(x=f"[VALVES]\nX F G 100 {definition}", more=more)


def pump(definition, points=""):
    curve = "".join(f"lift {point}\n" for point in points.split(",") if point)
    return model(feed=f"[PUMPS]\nfeed R A {definition}\n[CURVES]\n{curve}")


# Each case gives the state that link X must be in, so that it tests what its name says.
CASES = {
    "Hazen-Williams": (model(), OPEN),
    "Chezy-Manning": (model(roughness=0.012, more="[OPTIONS]\nHeadloss C-M"), OPEN),
    "Darcy-Weisbach, turbulent": (model(roughness=0.5, more=DARCY), OPEN),
    "Darcy-Weisbach, transitional": (model(roughness=3, more=DARCY + "Viscosity 18"), OPEN),
    "Darcy-Weisbach, laminar": (model(roughness=0.5, more=DARCY + "Viscosity 300"), OPEN),
    "minor loss": (model(x="[PIPES]\nX F G 100 100 110 60"), OPEN),
    "check valve, open": (model(x="[PIPES]\nX F G 100 150 110 0 CV", more=LOOP), OPEN),
    "check valve, shut": (model(x="[PIPES]\nX G F 100 150 110 0 CV", more=LOOP), CLOSED),
    "pump, one point": (pump("HEAD lift", "50 25"), OPEN),
    "pump, one point, slowed": (pump("HEAD lift SPEED 0.9", "50 25"), OPEN),
    "pump, three points": (pump("HEAD lift SPEED 1.1", "0 35,50 25,90 8"), OPEN),
    "pump, polyline": (pump("HEAD lift SPEED 0.95", "10 33,30 30,70 20,100 5"), OPEN),
    "pump, constant power": (pump("POWER 12 SPEED 1.05"), OPEN),
    "PRV, active": (valve("PRV 47"), ACTIVE),
    "PRV, active, sole feed": (valve("PRV 30", ""), ACTIVE),
    "PRV, open": (valve("PRV 80 15"), OPEN),
    "PSV, active": (
        valve("PSV 39", "[RESERVOIRS]\nsump 20\n[PIPES]\nspill H sump 100 150 110"),
        ACTIVE,
    ),
    "PSV, open": (valve("PSV 10 15"), OPEN),
    "PBV": (valve("PBV 3"), ACTIVE),
    "PBV, outdone by its minor loss": (valve("PBV 0.1 80"), ACTIVE),
    "FCV, active": (valve("FCV 3"), ACTIVE),
    "FCV, open": (valve("FCV 50 15"), OPEN),
    "TCV": (valve("TCV 120"), ACTIVE),
    "TCV, held open": (valve("TCV 120 30", LOOP + "[STATUS]\nX OPEN"), OPEN),
    "GPV": (valve("GPV loss", LOOP + "[CURVES]\nloss 0 0\nloss 2 0.5\nloss 10 6"), OPEN),
    "PCV, linear": (valve("PCV 40 10"), ACTIVE),
    "PCV, curve": (valve("PCV 40 5 kv", LOOP + "[CURVES]\nkv 0 0\nkv 50 25\nkv 100 100"), ACTIVE),
    "emitters": (model(more="[EMITTERS]\nH 0.4\nB 1\n[OPTIONS]\nEmitter Exponent 0.8"), OPEN),
    "leakage": (model(more="[LEAKAGE]\nde 10 0.2\nriser 8 0\ntail 0 0.5"), OPEN),
    "leakage, US units": (
        model(more="[LEAKAGE]\nde 10 0.2\ntail 0 0.5")
        .replace("LPS", "GPM")
        .replace(" 110", " 0.1"),
        OPEN,
    ),
    "pressure-driven demand": (
        model(more="[OPTIONS]\nDemand Model PDA\nMinimum Pressure 10\nRequired Pressure 46"),
        OPEN,
    ),
    "a part cut off": (model(more="[STATUS]\nX CLOSED"), CLOSED),
}


def random_change(network, kind, rng):
    """A change of about a hundredth in every condition of one kind."""
    nodes, junctions = len(network.nodes.ids), network.junction_count
    settings = np.nan_to_num(network.initial_commands.setting[network.links.adjustable])
    sizes = {
        "demand_m3s": abs(network.demand_at(0)),
        "fixed_head_m": np.ones(nodes - junctions),
        "log_roughness": np.ones(len(network.pipes)),
        "setting": np.minimum(settings, 1),
        "forced_flow_m3s": np.zeros(len(network.links.ids)),
    }
    steps = {name: 1e-2 * size * rng.uniform(0.3, 1, len(size)) for name, size in sizes.items()}
    return Change(**{name: step[:, None] * (name == kind) for name, step in steps.items()})


def changed(network, conditions, change, sign):
    fixed, junctions = sign * change.fixed_head_m[:, 0], network.junction_count
    setting = conditions.commands.setting.copy()
    setting[network.links.adjustable] += sign * change.setting[:, 0]
    return replace(
        conditions,
        demand_m3s=conditions.demand_m3s + sign * change.demand_m3s[:, 0],
        reservoir_head_m=conditions.reservoir_head_m + fixed[network.reservoirs - junctions],
        tank_level_m=conditions.tank_level_m + fixed[network.tanks.node - junctions],
        roughness=conditions.roughness * np.exp(sign * change.log_roughness[:, 0]),
        commands=LinkCommands(conditions.commands.mode, setting),
    )


def compare_with_differences(path, kind, noises=(1e-7, 1e-10, 1e-10)):
    network = read_network(path)
    conditions = nominal_conditions(network, 0)
    change = random_change(network, kind, np.random.default_rng(1))
    with EpanetSolver(path, network, accuracy=1e-8) as solver:
        snapshot = solver.solve(conditions)
        up, down = (
            state_vector(network, solver.solve(changed(network, conditions, change, sign)))
            for sign in (1, -1)
        )
    analytic = Linearisation(network, snapshot).respond(change)[:, 0]
    for part, noise in zip(state_parts(network), noises, strict=True):
        numeric = np.nan_to_num(up - down)[part] / 2
        assert analytic[part] == pytest.approx(numeric, abs=2e-3 * abs(numeric).max() + noise)
    return network, snapshot


KINDS = ["demand_m3s", "fixed_head_m", "log_roughness", "setting"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("case", CASES)
def test_each_kind_of_element_responds_as_in_epanet(case, kind, tmp_path):
    text, state = CASES[case]
    (tmp_path / "model.inp").write_text(text)
    # EPANET holds a PBV with a conductance of 1e8, which leaves rounding noise in its solution.
    noise = {"noises": (5e-5, 2e-7, 1e-10)} if case == "PBV" else {}
    network, snapshot = compare_with_differences(tmp_path / "model.inp", kind, **noise)
    assert snapshot.link_state[network.links.index["X"]] == state


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["Net1", "Net3"])
def test_a_model_in_us_units_responds_as_in_epanet(name, kind):
    compare_with_differences(wntr_model(name), kind)


def test_the_transitional_case_has_pipes_between_laminar_and_turbulent(tmp_path):
    (tmp_path / "model.inp").write_text(CASES["Darcy-Weisbach, transitional"][0])
    network, snapshot = compare_with_differences(tmp_path / "model.inp", "log_roughness")
    reynolds = (
        4 * abs(snapshot.flow_m3s) / (np.pi * network.links.diameter_m * network.viscosity_m2s)
    )
    assert ((reynolds > 2000) & (reynolds < 4000)).sum() >= 3


@pytest.mark.parametrize("case", CASES)
def test_sensitivities_are_the_transpose_of_the_response(case, tmp_path):
    (tmp_path / "model.inp").write_text(CASES[case][0])
    network = read_network(tmp_path / "model.inp")
    with EpanetSolver(tmp_path / "model.inp", network) as solver:
        snapshot = solver.solve(nominal_conditions(network, 0))
    linearisation = Linearisation(network, snapshot)
    by = linearisation.sensitivities(np.arange(len(state_vector(network, snapshot))))
    rng, names = np.random.default_rng(2), [field.name for field in fields(Change)]
    change = Change(**{name: rng.normal(size=(len(getattr(by, name)), 1)) for name in names})
    expected = sum(getattr(by, name).T @ getattr(change, name) for name in names)
    assert linearisation.respond(change) == pytest.approx(expected, rel=1e-6, abs=1e-6)
