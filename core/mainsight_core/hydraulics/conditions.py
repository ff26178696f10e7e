"""The conditions that the model itself describes."""

import numpy as np

from mainsight_core.hydraulics.port import Conditions
from mainsight_core.network.commands import Mode
from mainsight_core.network.model import Network
from mainsight_core.network.operation import commands_after, with_mode


def nominal_conditions(
    network: Network, model_s: int, closed: tuple[int, ...] = (), unknown_loss: tuple[int, ...] = ()
) -> Conditions:
    """The model's patterns and timed controls at a time, with its tanks at their initial levels.

    Links of unknown loss are held open, with no loss added.
    """
    commands = commands_after(network, network.initial_commands, None, model_s)
    return Conditions(
        demand_m3s=network.demand_at(model_s),
        reservoir_head_m=network.reservoir_heads_at(model_s),
        tank_level_m=network.tanks.initial_level_m,
        roughness=network.links.roughness[network.pipes],
        commands=with_mode(with_mode(commands, unknown_loss, Mode.OPEN), closed, Mode.CLOSED),
        extra_loss_m=np.zeros(len(unknown_loss)),
    )
