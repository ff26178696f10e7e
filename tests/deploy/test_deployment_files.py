"""The deployment files, as far as they can be checked with no container engine or cluster."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml
from typer.main import get_command

from mainsight.cli import app
from mainsight.settings import ServiceSettings
from tests.brokers import Mosquitto
from tests.servers import Postgres, Redis, free_port, require
from tests.serving import PATIENCE_S, eventually, serving

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
SCRIPTS = Path(sys.executable).parent
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
POD = yaml.safe_load((DEPLOY / "kubernetes/deployment.yaml").read_text())["spec"]["template"][
    "spec"
]
UNIT = (DEPLOY / "systemd/mainsight.service").read_text()
DOCKERFILE = (ROOT / "Dockerfile").read_text()
COMMANDS = {
    **{name: COMPOSE[name]["command"] for name in ("service", "plant", "plant-mqtt")},
    "kubernetes": POD["containers"][0]["args"],
    "systemd": shlex.split(re.search(r"ExecStart=(.*)", UNIT)[1])[1:],
    "image": yaml.safe_load(re.search(r"^CMD (.*)", DOCKERFILE, re.MULTILINE)[1]),
}


def passes(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_compose_file_fits_the_compose_specification():
    schema = "--builtin-schema=vendor.compose-spec"
    passes(SCRIPTS / "check-jsonschema", schema, ROOT / "docker-compose.yml")


def test_every_manifest_is_listed_and_fits_the_kubernetes_schemas():
    folder = DEPLOY / "kubernetes"
    listed = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    assert {*listed, "kustomization.yaml"} == {path.name for path in folder.iterdir()}
    said = passes(SCRIPTS / "kubernetes-validate", "--strict", *listed, cwd=folder)
    assert said.count("passed") == len(listed)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="this system has no systemd")
def test_systemd_understands_every_line_of_the_unit(tmp_path):
    unit = tmp_path / "mainsight.service"
    unit.write_text(UNIT.replace("/opt/mainsight/bin", str(SCRIPTS)))
    assert "mainsight.service" not in passes("systemd-analyze", "verify", unit)


def test_the_alerts_are_quiet_in_health_and_each_fires_on_its_fault():
    promtool = require(shutil.which("promtool"), "promtool")
    passes(promtool, "test", "rules", Path(__file__).with_name("alerts_test.yaml"))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_line_parses(name):
    command, *arguments = COMMANDS[name]
    assert get_command(app).commands[command].make_context(command, arguments).params


def test_every_variable_is_a_setting():
    texts = [
        (ROOT / "docker-compose.yml").read_text(),
        yaml.safe_dump(POD),
        (ROOT / "docs/deploy.md").read_text(),
    ]
    named = set(re.findall(r"MAINSIGHT_([A-Z][A-Z_]*)", "".join(texts)))
    assert {"DATABASE"} <= named <= {name.upper() for name in ServiceSettings.model_fields}


def test_the_image_is_built_from_all_that_the_wheel_needs_and_runs_unprivileged():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {path.partition("/")[0] for path in packages} | {"pyproject.toml", "constraints.txt"}
    needed |= {project["project"]["readme"], *project["project"]["license-files"]}
    assert {f"!/{name}" for name in needed} <= set((ROOT / ".dockerignore").read_text().split())
    user = re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[-1]
    assert int(user) == POD["securityContext"]["runAsUser"] != 0
    assert POD["containers"][0]["securityContext"]["readOnlyRootFilesystem"]
    assert COMPOSE["service"]["read_only"]


@pytest.mark.skipif(os.name != "posix", reason="the sites are written by a shell script")
def test_the_compose_commands_estimate_both_towns_when_run_as_plain_processes(tmp_path):
    """Its folders become temporary ones, and its hosts become ports on loopback."""
    token = "a-token-for-this-test-only"
    env = os.environ | {"PATH": f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}"}
    for name in ("sites", "postgres", "redis", "broker"):
        (tmp_path / name).mkdir()
    with ExitStack() as stack:
        postgres = stack.enter_context(Postgres(tmp_path / "postgres"))
        redis = stack.enter_context(Redis(tmp_path / "redis"))
        broker = stack.enter_context(Mosquitto(tmp_path / "broker"))
        places = {
            r"^/(sites|data)": str(tmp_path / "sites"),
            r"^opc\.tcp://.*": f"opc.tcp://127.0.0.1:{free_port()}",
            r"^mqtt://.*": broker.url,
            r"^0\.0\.0\.0$": "127.0.0.1",
        }

        def command(service):
            words = COMPOSE[service]["command"]
            for pattern, local in places.items():
                words = [re.sub(pattern, local, word) for word in words]
            return words

        passes("sh", DEPLOY / "compose/write-sites.sh", *command("sites"), env=env)
        settings = {
            "MAINSIGHT_DATABASE": postgres.new_database(),
            "MAINSIGHT_REDIS": redis.url,
            "MAINSIGHT_OPERATE_TOKENS": token,
        }
        service = stack.enter_context(
            serving(tmp_path / "data", *command("service")[1:], env=settings)
        )
        service.http.headers["authorization"] = f"Bearer {token}"
        for plant in ("plant", "plant-mqtt"):
            process = subprocess.Popen([SCRIPTS / "mainsight", *command(plant)], env=env)
            stack.callback(process.wait, PATIENCE_S)
            stack.callback(process.terminate)

        for site in ("town", "town-mqtt"):
            eventually(lambda site=site: len(service.get("scans", site)) >= 3, f"scans of {site}")
            assert service.get("scans", site)[2]["readings_used"] == 35
        eventually(lambda: service.http.get("/readyz").is_success, "readiness")
        exported = set(
            re.findall(r"^mainsight_\w+", service.http.get("/metrics").text, re.MULTILINE)
        )
        alerts = (DEPLOY / "prometheus/alerts.yaml").read_text()
        assert set(re.findall(r"mainsight_\w+", alerts)) <= exported
