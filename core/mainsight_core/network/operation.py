"""The commands that the model gives by the clock."""

import numpy as np

from mainsight_core.network.commands import LinkCommands, Mode
from mainsight_core.network.model import Network
from mainsight_core.timeline import DAY_S


def commands_after(
    network: Network, commands: LinkCommands, since_s: int | None, model_s: int
) -> LinkCommands:
    """Apply the pumps' speed patterns, then every timed control due in (since_s, model_s].

    With `since_s` None, or later than `model_s` because the model's week or a clock went back,
    the controls are replayed from the model's time zero.
    """
    mode, setting = commands.mode.copy(), commands.setting.copy()
    first_s = -1 if since_s is None or since_s > model_s else since_s
    due = []
    for command in network.schedule:
        at_s = model_s - (model_s - command.at_s) % DAY_S if command.daily else command.at_s
        if first_s < at_s <= model_s:
            due.append((at_s, command))

    patterned = np.flatnonzero(network.links.speed_pattern)
    speed = network.patterns.at(model_s)[network.links.speed_pattern[patterned]]
    mode[patterned] = np.where(speed > 0, Mode.OPEN, Mode.CLOSED)
    setting[patterned[speed > 0]] = speed[speed > 0]

    for at_s, command in sorted(due, key=lambda pair: pair[0]):
        if network.links.speed_pattern[command.link] and at_s < model_s:
            continue  # as in EPANET, the pattern has had its say since
        mode[command.link] = command.mode
        if not np.isnan(command.setting):
            setting[command.link] = command.setting
    return LinkCommands(mode, setting)


def with_mode(commands: LinkCommands, links: tuple[int, ...], mode: Mode) -> LinkCommands:
    changed = commands.mode.copy()
    changed[list(links)] = mode
    return LinkCommands(changed, commands.setting)
