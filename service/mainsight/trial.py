"""Finding out whether a user's model solves, and whether the site's estimator can serve it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mainsight_adapters.epanet import EpanetSolver
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.errors import Fault, InputError, SolverError
from mainsight_core.estimators.choice import refusals_of
from mainsight_core.hydraulics.conditions import nominal_conditions
from mainsight_core.hydraulics.port import Snapshot
from mainsight_core.network.model import Network


def estimator_faults(config: SiteConfig) -> list[Fault]:
    return [Fault(cause, str(config.path)) for cause in refusals_of(config.site)]


@contextmanager
def trial_solver(
    path: Path, network: Network, unknown_loss: tuple[int, ...] = ()
) -> Iterator[EpanetSolver]:
    """A solver whose failure is a fault in the user's model."""
    try:
        with EpanetSolver(path, network, unknown_loss) as solver:
            yield solver
    except SolverError as error:
        raise InputError(Fault(f"the model does not solve: {error}", str(path))) from error


def trial_solve(
    path: Path, network: Network, closed: tuple[int, ...] = (), unknown_loss: tuple[int, ...] = ()
) -> Snapshot:
    """The model at its time zero."""
    with trial_solver(path, network, unknown_loss) as solver:
        return solver.solve(nominal_conditions(network, 0, closed, unknown_loss), cold=True)
