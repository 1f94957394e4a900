"""docker-compose.yml, read and then run as plain processes. No Docker engine is used."""

import json
import os
import re
import subprocess
import sys
import tomllib
from datetime import datetime, timedelta
from importlib import metadata
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from settlement.ledger.postgres import embedded
from tests.operating import PrefectApi, free_port, regulating_day, wait_until, write_days
from tests.support import NEW_YORK, ROOT

TEXT = (ROOT / "docker-compose.yml").read_text()
COMPOSE = yaml.safe_load(TEXT)
# Awkward on purpose: none may need escaping, and none may be shown.
SECRETS = {
    "POSTGRES_PASSWORD": "root-hunter2",
    "LEDGER_PASSWORD": "l@dger/'hunter2%",
    "PORTAL_PASSWORD": "p@rtal/'hunter2",
    "PREFECT_DATABASE_PASSWORD": "pr@fect/'hunter2",
    "PREFECT_LOGIN": "admin:ui-hunter2",
}


@pytest.mark.parametrize("name", COMPOSE["services"])
def test_each_service_is_checked_restarted_and_published_on_loopback_only(name):
    service = COMPOSE["services"][name]
    assert service["healthcheck"]["test"][0] == "CMD"
    assert service["restart"] == "unless-stopped"
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    user = (
        service.get("user") or re.search(r"^USER (.+)", (ROOT / "Dockerfile").read_text(), re.M)[1]
    )
    assert user not in ("root", "0")
    for variable, value in service["environment"].items():
        if re.search("PASSWORD|AUTH", variable):
            assert re.fullmatch(r"\$\{\w+:\?[^}]+\}", value), f"{variable} has a default"


@pytest.mark.parametrize(("backups", "kind"), [("", "volume"), ("backups", "bind")])
def test_backups_go_to_the_folder_that_is_named_or_else_to_the_volume(backups, kind):
    def target(mount):
        return re.sub(r"\$\{BACKUPS:\+(.*?)}", r"\1" if backups else "", mount["target"])

    mounts = [m for m in COMPOSE["services"]["nightly"]["volumes"] if isinstance(m, dict)]
    assert [mount["type"] for mount in mounts if target(mount) == "/data/backups"] == [kind]


def test_the_image_pins_all_that_it_installs_within_the_projects_bounds():
    assert "-c /source/constraints.txt" in (ROOT / "Dockerfile").read_text()
    assert "!constraints.txt" in (ROOT / ".dockerignore").read_text().split()
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    assert [line for line in lines if not re.fullmatch(r"[a-z0-9-]+==[\w.]+", line)] == []
    pins = dict(line.split("==") for line in lines)

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    waiting, seen = [Requirement(line) for line in wanted], set()
    while waiting:
        need = waiting.pop()
        name = canonicalize_name(need.name)
        assert name in pins, f"{name} is not pinned: see docs/operator/deployment.md"
        assert need.specifier.contains(pins[name], prereleases=True), f"{name}=={pins[name]}"
        if (name, *need.extras) not in seen:
            seen.add((name, *need.extras))
            waiting += needs_of(name, pins[name], need.extras)


def needs_of(name, version, extras):
    """What a package requires on the image's Python, if that very version is installed here."""
    found = [d for d in metadata.distributions(name=name) if d.version == version]
    image = {"python_version": "3.11", "python_full_version": "3.11.99", "sys_platform": "linux"}
    return [
        need
        for need in map(Requirement, found[0].requires or [] if found else [])
        if not need.marker or any(need.marker.evaluate(image | {"extra": e}) for e in {"", *extras})
    ]


def postgres_folder():
    """Prefect needs pg_trgm, which the embedded Postgres lacks."""
    found = sorted(Path("/usr/share/postgresql").glob("*/extension/pg_trgm.control"))
    if not found or int(found[-1].parts[-3]) < 15:
        pytest.skip("needs Debian's postgresql package, version 15 or later")
    return Path("/usr/lib/postgresql", found[-1].parts[-3], "bin")


class Stack:
    """The services, with each host, port and volume moved onto this machine's loopback."""

    def __init__(self, folder, background):
        self.folder, self.background, self.processes = folder, background, []
        self.ports = {port: free_port() for port in ("5432", "4200", "8080", "8000")}

    def local(self, value):
        value = re.sub(r"\$\{(\w+):([-?])([^}]*)\}", lambda v: SECRETS.get(v[1], v[3]), value)
        value = re.sub(
            r"0\.0\.0\.0|^postgres$|(?<=[@/])(postgres|prefect)(?=:)", "127.0.0.1", value
        )
        value = re.sub(r"\b(5432|4200|8080|8000)\b", lambda p: str(self.ports[p[0]]), value)
        return re.sub(r"^/(?=data|inputs)", f"{self.folder}/", value)

    def environment(self, name):
        image = {"SETTLEMENT_HOME": "/data", "PREFECT_HOME": f"/data/{name}", "DO_NOT_TRACK": "1"}
        settings = image | COMPOSE["services"][name]["environment"]
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        return {key: self.local(value) for key, value in settings.items()} | {"PATH": path}

    def run(self, name, *command, **options):
        environment = os.environ | self.environment(name)
        return subprocess.run(command, env=environment, capture_output=True, text=True, **options)

    def up(self, name, *command):
        service = COMPOSE["services"][name]
        command = command or map(self.local, service["command"])
        self.processes.append(self.background(*command, env=self.environment(name)))

    def wait_for(self, name):
        check = list(map(self.local, COMPOSE["services"][name]["healthcheck"]["test"][1:]))
        wait_until(lambda: self.run(name, *check).returncode == 0, *self.processes, pause=2)

    def up_postgres(self):
        """What the official image does: initdb, start, and run the file that it was given."""
        binaries, data, port = postgres_folder(), self.folder / "postgres", self.ports["5432"]
        data.mkdir()
        embedded._give_to_server(data)
        as_server = embedded._as_unprivileged()
        initdb = ("--username=postgres", "--auth-host=scram-sha-256", "--no-sync", "-E", "UTF8")
        self.run("postgres", *as_server, binaries / "initdb", *initdb, data, check=True, cwd="/")
        socket = f"@settlement-test-{port}"
        self.up(
            "postgres",
            *as_server,
            binaries / "postgres",
            "-D",
            data,
            "-p",
            port,
            "-h",
            "127.0.0.1",
            "-k",
            socket,
        )
        self.wait_for("postgres")
        psql = ("-h", socket, "-p", str(port), "-U", "postgres", "-v", "ON_ERROR_STOP=1")
        script = COMPOSE["configs"]["databases"]["content"]
        self.run("postgres", binaries / "psql", *psql, input=script, check=True)


@pytest.mark.prefect
def test_the_services_settle_together_and_show_no_password(tmp_path, background, cli):
    stack = Stack(tmp_path, background)
    stack.up_postgres()
    stack.up("prefect")

    # Meanwhile, move a ledger from the embedded Postgres to this older server.
    today = datetime.now(NEW_YORK).date()
    days = ["2019-05-29", "2019-05-30", str(today - timedelta(1)), str(today)]
    source = write_days(tmp_path / "inputs", *map(regulating_day, days))
    cli("settle", days[0], "--source", source)
    cli("invoice", "--through", days[0])
    cli("db", "backup", tmp_path / "ledger.zip")
    restored = stack.run("nightly", "settlement", "db", "restore", tmp_path / "ledger.zip")
    assert "Restored 1 run(s)" in restored.stderr

    stack.wait_for("prefect")
    for name in ("nightly", "portal"):
        stack.up(name)
        stack.wait_for(name)
    as_portal = stack.run("portal", "settlement", "settle", days[1], "--source", source)
    assert "needs more rights" in as_portal.stderr

    api = PrefectApi(stack.local("http://prefect:4200/api"), SECRETS["PREFECT_LOGIN"])
    planned = wait_until(lambda: api.flow_runs("nightly"))
    starts = [datetime.fromisoformat(run["expected_start_time"]) for run in planned]
    assert {f"{start.astimezone(NEW_YORK):%H:%M}" for start in starts} == {"06:00"}

    # As the UI's button does. The 31st has no data.
    for flow, parameters in (
        ("nightly", {}),
        ("backfill", {"first": days[1], "last": "2019-05-31"}),
    ):
        [deployment] = api.post("deployments/filter", flows={"name": {"any_": [flow]}})
        api.post(f"deployments/{deployment['id']}/create_flow_run", parameters=parameters)
    night, backfill = (
        wait_until(lambda flow=flow: api.finished(flow), *stack.processes, pause=2)[0]
        for flow in ("nightly", "backfill")
    )
    assert (night["state_type"], backfill["state_type"]) == ("COMPLETED", "FAILED")
    assert "Failed: 2019-05-31." in backfill["state"]["message"]
    assert "| regulation_charge | -100.00 |" in api.artifact(backfill)
    assert list((tmp_path / "data" / "outbox").glob("*/statement-*-LSE.pdf"))
    assert stack.run("nightly", "settlement", "verify").returncode == 0
    assert len(list((tmp_path / "data" / "backups").glob("ledger-*.zip"))) == 1
    status = stack.run("nightly", "settlement", "status")
    assert (status.returncode, "2019-05-31" in status.stdout) == (1, True)

    output = "".join(process.log.read_text() for process in stack.processes)
    runner = stack.processes[2].log.read_text()
    assert "2019-05-30 version 1: 2 lines" in runner
    assert "Traceback" not in runner, runner
    recorded = json.dumps([deployment, night, backfill]) + api.logs(night) + api.logs(backfill)
    assert "hunter2" not in output + recorded
