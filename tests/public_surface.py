"""Every name that users may rely on, one a line, read from the product itself.

`python -m tests.public_surface` adds the new ones to the list. It never takes a line away.
"""

import asyncio
import dataclasses
import inspect
import re
import tempfile
from enum import EnumType
from itertools import chain
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import httpx
import typer.main
from typer.testing import CliRunner

import mainsight
from mainsight.api import live, scrape
from mainsight.api.app import create_app
from mainsight.calibration.changes import write_changes
from mainsight.calibration.outputs import outputs_at
from mainsight.cli import app
from mainsight.monitoring.metrics import Metrics
from mainsight.settings import ServiceSettings
from mainsight_adapters.files.sensors import SENSOR_COLUMNS
from mainsight_adapters.files.settings import Settings
from mainsight_adapters.files.zones import ZONE_COLUMNS
from tests.net1_site import net1_site

LIST = Path(__file__).parent / "cases" / "public_surface.txt"
SENSORS = "tag,kind,element,unit\nTank,level,2,m\nPump,status,9,\nLogger,pressure,22,m\n"


def promised():
    return set(LIST.read_text("utf-8").splitlines())


def surface(folder):
    return chain(
        python(), commands(), http(), site_files(), environment(), metrics(), results(folder)
    )


def python():
    for name in mainsight.__all__:
        thing = getattr(mainsight, name)
        if not inspect.isclass(thing):
            yield f"python {name}{_signature(thing)}"
            continue
        yield f"python {name}{_signature(thing) if thing is mainsight.Tracker else ''}"
        if dataclasses.is_dataclass(thing):
            yield from (f"python {name}.{field.name}" for field in dataclasses.fields(thing))
            continue
        for member, value in vars(thing).items():
            if not member.startswith("_"):
                yield f"python {name}.{member}{_signature(value) if callable(value) else ''}"


def _signature(function):
    given = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    return str(inspect.Signature(bare))


def commands():
    """Flags and their choices. An argument has only its place, so its name is not promised."""
    group = typer.main.get_command(app)
    functions = {each.callback.__name__: each.callback for each in app.registered_commands}
    for name, command in {"mainsight": group, **group.commands}.items():
        yield f"command {name}"
        hints = get_type_hints(functions[name]) if name in functions else {}
        for given in command.params:
            if given.param_type_name == "option":
                choices = _choices(hints.get(given.name))
                for flag in (*given.opts, *given.secondary_opts):
                    yield from _with_choices(f"command {name} {flag}", choices)


def _with_choices(line, choices):
    return line, *(f"{line} = {choice}" for choice in choices)


def http():
    """Fields go by their route and their place in the body: the schemas' titles are internal."""
    schema = create_app({}, ServiceSettings(), Metrics()).openapi()
    models = schema["components"]["schemas"]
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            route = f"route {method.upper()} {path}"
            asked = [p["name"] for p in operation.get("parameters", ()) if p["in"] == "query"]
            yield from (route, *(f"{route} ?{name}" for name in asked))
            bodies = {"takes": operation.get("requestBody"), "gives": operation["responses"]["200"]}
            for way, body in bodies.items():
                for content in (body or {}).get("content", {}).values():
                    yield from _fields(f"{route} {way} ", content["schema"], models)
    yield from _fields("refusal ", models["Problem"], models)
    # OpenAPI leaves these out.
    yield from (f"route GET {route.path}" for route in scrape.router.routes)
    for socket in live.router.routes:
        route = f"route WS /v1/sites/{{name}}{socket.path}"
        asked = [p.alias for p in socket.dependant.query_params if p.alias != "name"]
        yield from (route, *(f"{route} ?{name}" for name in asked))
        for kind, model in {"estimate": "EstimateMessage", "alarm": "AlarmMessage"}.items():
            yield from _fields(f"{route} gives {kind}", models[model], models)


def _fields(place, shape, models):
    """`.a.b` is field b of a, or of each item of a. `*` stands for any key."""
    if "$ref" in shape:
        shape = models[shape["$ref"].rpartition("/")[2]]
    yield from (f"{place} = {value}" for value in shape.get("enum", ()))
    for name, field in shape.get("properties", {}).items():
        yield f"{place}.{name}"
        yield from _fields(f"{place}.{name}", field, models)
    if isinstance(values := shape.get("additionalProperties"), dict):
        yield from _fields(f"{place}.*", shape.get("propertyNames", {}), models)
        yield from _fields(f"{place}.*", values, models)
    items = [shape["items"]] if "items" in shape else []
    for part in (*items, *shape.get("anyOf", ()), *shape.get("oneOf", ())):
        yield from _fields(place, part, models)


def site_files():
    for table, keys in get_type_hints(Settings).items():
        under = "" if table == "general" else f"[{table}] "
        hints = get_type_hints(keys)
        for key in dataclasses.fields(keys):
            yield from _with_choices(f"site.toml {under}{key.name}", _choices(hints[key.name]))
    for file, columns in {"sensors.csv": SENSOR_COLUMNS, "zones.csv": ZONE_COLUMNS}.items():
        yield from (f"input {file} {name}" for name in (*columns.required, *columns.optional))


def _choices(hint):
    if isinstance(hint, EnumType):
        return [each.value for each in hint]
    if get_origin(hint) is Literal:
        return get_args(hint)
    return [choice for part in get_args(hint) for choice in _choices(part)]


def environment():
    yield from (f"environment MAINSIGHT_{name.upper()}" for name in ServiceSettings.model_fields)
    for keys in get_type_hints(Settings).values():
        secrets = (key.default for key in dataclasses.fields(keys) if key.name.endswith("_env"))
        yield from (f"environment {name}" for name in secrets if name)


def metrics():
    """From a real scrape. No site is served, so the Redis that adds its gauge is never called."""
    service = create_app({}, ServiceSettings(redis="redis://127.0.0.1"), Metrics())
    client = httpx.AsyncClient(transport=httpx.ASGITransport(service))
    scraped = asyncio.run(client.get("http://127.0.0.1/metrics")).text
    names = re.findall(r"^# TYPE (mainsight_\w+)", scraped, re.MULTILINE)
    yield from (f"metric {name}" for name in names)


def results(folder):
    """The headers of what the commands really write."""
    config = net1_site(folder, sensors=SENSORS)
    for command in (
        "simulate @site.toml --scans 2 --out @simulate/OUT.csv --truth @simulate/TRUTH.csv",
        "replay @site.toml @simulate/OUT.csv --out @replay",
        "limits @net.inp --method lhs --demand-error 0.2 --samples 50 --out @limits/OUT.csv",
        "place @site.toml --meters 1 --searches 1 --generations 1 --jobs 1 --out @place",
    ):
        words = command.split()
        (folder / words[0]).mkdir()
        ran = CliRunner().invoke(app, [word.replace("@", f"{folder}/") for word in words])
        assert ran.exit_code == 0, (ran.output, ran.exception)
    (folder / "calibrate").mkdir()
    written = outputs_at(str(folder / "calibrate" / "OUT.inp"), config, ())
    yield from (f"result calibrate {path.name}" for path in written)
    write_changes(written.changes, ())  # a whole fit would take too long
    # These two have the columns of the user's own files.
    as_given = (folder / "simulate" / "OUT.csv", folder / "place" / "sensors.csv")
    for path in folder.glob("*/*"):
        file = f"result {path.parent.name} {path.name}"
        yield file
        if path.suffix == ".csv" and path not in as_given:
            header = path.read_text("utf-8").partition("\n")[0]
            yield from (f"{file} {column}" for column in header.split(","))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lines = sorted(promised().union(surface(Path(scratch))))
    LIST.write_text("".join(f"{line}\n" for line in lines), "utf-8")
