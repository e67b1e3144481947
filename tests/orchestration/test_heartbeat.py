"""The heartbeat follows each good run, from a command and under the daemon, and no other."""

import dagster as dg
import pytest
from support import census_frame, drop, make_site, telesched

from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.site import Site
from telesched_pipeline.orchestration.graph import JOB, PLANNED, build_definitions
from telesched_pipeline.quality.alerts import Alert


@pytest.fixture
def beats(webhook, monkeypatch):
    monkeypatch.setenv("TELESCHED_HEARTBEAT_URL", webhook.url)
    return webhook.bodies["/"]


def test_neither_a_backfill_nor_a_run_that_fails_calls_it(tmp_path, beats):
    site = make_site(tmp_path / "site", census_frame("2025-03-01", "2025-03-01"))
    backfill = ("backfill", site, "--from=2025-03-01", "--to=2025-03-01", "--assets=census")
    assert telesched(*backfill).code == 0
    drop(site, "census", "history.csv", census_frame("2025-03-01", "2025-03-01").assign(census=-1))
    assert telesched("run", site).code == 1 and not beats


def test_a_run_with_nothing_new_calls_it(site, beats):
    assert telesched("run", site).code == 0 and len(beats) == 1


def test_the_daemon_calls_it_once_for_a_run_of_its_own_that_nothing_blocks(tmp_path, beats):
    site = Site.open(make_site(tmp_path / "site", census_frame("2025-03-01", "2025-03-02")))
    defs, instance, cursor = build_definitions(Pipeline(site)), dg.DagsterInstance.ephemeral(), None
    instance.all_instigator_state = list  # an ephemeral instance stores no ticks

    def beats_after(status=None, tags=()):
        nonlocal cursor
        if status:
            tags = {"dagster/partition": "2025-03-02", **dict(tags)}
            instance.add_run(dg.DagsterRun(JOB, status=dg.DagsterRunStatus(status), tags=tags))
        context = dg.build_sensor_context(
            instance, cursor, definitions=defs, resources={"site": defs.resources["site"]}
        )
        cursor = defs.resolve_sensor_def("alert_sensor").evaluate_tick(context).cursor
        return len(beats)

    def hold(day):
        alert = Alert(severity="block", table="census", day=day, expectation="is_fine", message="")
        site.alert_log.track("gate census", {day: alert})

    assert beats_after() == 0
    assert beats_after("SUCCESS") == beats_after() == 1
    assert beats_after("SUCCESS", {PLANNED: "true"}) == 1
    hold("2025-03-02")
    assert beats_after("SUCCESS", {PLANNED: "true", "dagster/sensor_name": "inbox_sensor"}) == 1
    hold("2025-03-01")
    assert beats_after() == beats_after("FAILURE") == 2
