"""`python -m benchmarks`. Tables go to standard output, and progress to standard error."""

import sys
from collections.abc import Callable

import typer

from benchmarks import (
    calibration,
    commands,
    console,
    limits,
    look_ahead,
    loop_flows,
    methods,
    mqtt,
    neural,
    placement,
    quality,
    store,
)
from benchmarks.compare import compare
from benchmarks.everything import everything
from benchmarks.scale import scale
from benchmarks.sensitivities import sensitivities
from benchmarks.service.fleet import fleet
from mainsight_core.errors import InputError, MainsightError

_COMMANDS: dict[str, Callable[..., None]] = {
    "all": everything,
    "scale": scale,
    "sensitivities": sensitivities,
    "compare": compare,
    "fleet": fleet,
    "twins": commands.twins,
    "detection": commands.detection,
    "site": commands.site,
    "forecast": commands.forecast,
    "memory": commands.memory,
    "service": commands.service,
    "methods": methods.main,
    "look-ahead": look_ahead.main,
    "console": console.main,
    "calibration": calibration.main,
    "placement": placement.main,
    "limits": limits.main,
    "quality": quality.main,
    "neural": neural.main,
    "loop-flows": loop_flows.main,
    "mqtt": mqtt.main,
    "store": store.main,
}

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for name, command in _COMMANDS.items():
    app.command(name)(command)

if __name__ == "__main__":
    try:
        app(prog_name="python -m benchmarks")
    except MainsightError as error:
        print(*(f"error: {line}" for line in str(error).splitlines()), sep="\n", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
