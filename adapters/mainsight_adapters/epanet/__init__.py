"""EPANET, as the reader of models and the hydraulic solver."""

from mainsight_adapters.epanet.reader import read_network
from mainsight_adapters.epanet.solver import EpanetSolver

__all__ = ["EpanetSolver", "read_network"]
