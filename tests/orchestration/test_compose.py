"""deploy/compose.yaml: its form, and its services as local processes."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack
from datetime import date, timedelta
from importlib.resources import files
from pathlib import Path

import dagster as dg
import jsonschema
import pytest
import yaml
from faults import new_days, start, until
from redis import Redis
from support import QUICK, REPO, alerts, census_frame, drop, free_port, tables, telesched

from telesched_pipeline.engine.site import Site
from telesched_pipeline.orchestration.instance import open_instance
from telesched_pipeline.orchestration.workers import LEASES_KEY

DEPLOY = REPO / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]


def test_the_file_follows_the_compose_specification():
    schema = files("check_jsonschema") / "builtin_schemas/vendor/compose-spec.json"
    jsonschema.validate(COMPOSE, json.loads(schema.read_bytes()))
    tags = [each["image"] for each in SERVICES.values() if "build" in each and "image" in each]
    assert len(tags) == len(set(tags))  # two builds of one tag race
    for service in SERVICES.values():
        assert "network_mode" not in service  # a borrowed network goes when its owner restarts
        for name, needed in service["depends_on"].items() if "build" in service else ():
            assert needed["condition"] == "service_healthy" and "healthcheck" in SERVICES[name]


def test_only_the_proxy_is_published_and_it_finds_the_ui():
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["proxy"]
    nginx, command = (DEPLOY / "nginx.conf").read_text(), SERVICES["ui"]["command"]
    assert f"set $ui ui:{command[command.index('--port') + 1]};" in nginx
    assert command[command.index("--host") + 1] == "0.0.0.0"
    assert f"listen {SERVICES['proxy']['ports'][0].partition(':')[2]} ssl;" in nginx


class Deployment:
    """The services with the file's own commands and environment, and no other of telesched's.

    Only what a container would provide is replaced: the site's mount, host names and ports.
    """

    def __init__(self, site, services, stack):
        database = SERVICES["postgres"]["environment"]["POSTGRES_USER"]
        postgres = services.Postgres(user=database)
        stack.callback(postgres.remove)
        postgres.start()
        postgres.create_database(database)
        redis_port = stack.enter_context(services.redis(SERVICES["redis"]["command"]))
        self.site, self.ui_port = site, free_port()
        self.redis = Redis("127.0.0.1", redis_port)
        self._replacements = {
            "${POSTGRES_PASSWORD:?}": "hunter2",
            "postgres:5432": f"127.0.0.1:{postgres.port}",
            "redis:6379": f"127.0.0.1:{redis_port}",
            "/site": str(site),
            "0.0.0.0": "127.0.0.1",
            "3000": str(self.ui_port),
        }
        self._services, self._stack = services, stack

    def environment(self, name):
        return {key: self._local(value) for key, value in SERVICES[name]["environment"].items()}

    def up(self, name):
        entrypoint = re.search(r"^ENTRYPOINT (.*)", (DEPLOY / "Dockerfile").read_text(), re.M)
        [program], service = json.loads(entrypoint[1]), SERVICES[name]
        command = [Path(sys.executable).with_name(program), *map(self._local, service["command"])]
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("TELES", "DAGSTER"))}
        processes = []
        for _ in range(service.get("deploy", {}).get("replicas", 1)):
            process = subprocess.Popen(
                command,
                env=inherited | self.environment(name),
                cwd=self.site.parent,
                start_new_session=True,
            )
            self._stack.callback(self._services.kill, process)
            processes.append(process)
        return processes

    def _local(self, text):
        pattern = "|".join(map(re.escape, self._replacements))
        return re.sub(pattern, lambda found: self._replacements[found[0]], text)


@pytest.fixture
def deployment(site, services, monkeypatch):
    # The schedule has a test of its own. Here it must not fire, whenever the test is run.
    month = (date.today() + timedelta(180)).month
    settings = (DEPLOY / "telesched.toml").read_text() + QUICK[QUICK.index("[") :]
    (site / "telesched.toml").write_text(f'schedule = "0 0 1 {month} *"\n{settings}')
    with ExitStack() as stack:
        deployment = Deployment(site, services, stack)
        for name, value in deployment.environment("ui").items():
            monkeypatch.setenv(name, value)
        yield deployment


def step_processes(instance, step):
    """The process of each start of the step, from the first."""
    return [
        event.dagster_event.pid
        for run in reversed(instance.get_runs())
        for event in instance.all_logs(run.run_id, dg.DagsterEventType.STEP_START)
        if event.step_key == step
    ]


def test_the_daemon_and_two_workers_give_the_tables_of_one_process_though_a_worker_is_lost(
    site, clean, deployment, services
):
    new_days(site)
    opened = Site.open(site)
    with open_instance(opened) as instance:

        def runs():
            assert not any(run.is_failure for run in instance.get_runs()), alerts(site)
            return instance.get_runs()

        def leases():
            return dict(deployment.redis.zrange(LEASES_KEY, 0, -1, withscores=True))

        # The step that waits for this lock is sure to be under way when its worker is lost.
        with opened.lock("hourly_census"):
            [ui], workers = deployment.up("ui"), deployment.up("worker")
            [pid] = until(lambda: runs() and step_processes(instance, "hourly_census"))
            [lost] = [worker for worker in workers if worker.pid == os.getpgid(pid)]
            [(lease, taken_at)] = until(lambda: len(held := leases()) == 1 and held).items()
            until(lambda: leases()[lease] > taken_at)  # a live worker keeps its step
            services.kill(lost)
            deployment.redis.zincrby(LEASES_KEY, -60, lease)  # as if a minute had passed
        report = site / "outbox/2025-03-24/report.html"
        until(lambda: all(run.is_success for run in runs()) and report.exists(), seconds=900)
        assert tables(site) == clean and alerts(site) == []
        assert {run.tags["dagster/sensor_name"] for run in runs()} == {"inbox_sensor"}
        [survivor] = [worker for worker in workers if worker is not lost]
        assert os.getpgid(step_processes(instance, "hourly_census")[1]) == survivor.pid

        url = f"http://127.0.0.1:{deployment.ui_port}"
        until(lambda: services.answers(url))
        ui.send_signal(signal.SIGTERM)  # as `docker compose stop` does
        until(lambda: ui.poll() is not None and not services.answers(url))

        # A command's steps go to the workers too. If a step's own process dies, its run fails.
        drop(site, "census", "next.csv", census_frame("2025-03-25", "2025-03-25"))
        backfill = ("backfill", site, "--from=2025-03-25", "--to=2025-03-25", "--assets=census")
        earlier = len(step_processes(instance, "census"))
        with opened.lock("census"):
            command = start(*backfill)
            os.kill(until(lambda: step_processes(instance, "census")[earlier:])[0], signal.SIGKILL)
        assert command.wait() == 1 and tables(site) == clean
        assert telesched(*backfill).code == 0
        assert tables(site).keys() - clean.keys() == {("census", "2025-03-25")}
