"""The pipeline on PostgreSQL and on Celery workers."""

import os
import signal
import subprocess
from pathlib import Path

import dagster as dg
import pytest
from faults import assert_heals, assert_whole, new_days, start, until
from support import QUICK, alerts, contents, make_site, tables, telesched

from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.site import Site
from telesched_pipeline.engine.warehouse import pull
from telesched_pipeline.orchestration.instance import open_instance


@pytest.fixture
def postgres(services, monkeypatch):
    server = services.Postgres()
    server.start()
    monkeypatch.setenv("TELESCHED_POSTGRES_URL", server.url)
    yield server
    server.remove()


def configure(site, platform):
    (site / "telesched.toml").write_text(f"{QUICK}[platform]\n{platform}")
    new_days(site)


def test_postgres_holds_the_runs_and_losing_it_loses_no_table(site, clean, postgres):
    configure(site, 'storage = "postgres"')
    published, run = tables(site), start("run", site, stderr=subprocess.PIPE)
    until((site / "lake/hourly_census/2025-03-20.parquet").exists)
    postgres.stop()
    said = run.communicate()[1]
    assert run.returncode == 1 and "Check the disk, and the database" in said
    assert len(assert_whole(site, published, clean)) < len(clean)

    postgres.start()
    assert_heals(site, clean)
    with open_instance(Site.open(site)) as instance:
        assert type(instance.event_log_storage).__name__ == "PostgresEventLogStorage"
        assert "2025-03-24" in instance.get_materialized_partitions(dg.AssetKey("forecasts"))
        assert all(run.is_finished for run in instance.get_runs())
    assert [a["expectation"] for a in alerts(site, "recovered")] == ["run_succeeds"]
    assert "hunter2" not in said and not any(
        b"hunter2" in each for each in contents(site, ".").values()
    )


def test_adt_comes_from_a_postgres_warehouse(tmp_path, postgres, monkeypatch):
    monkeypatch.setenv("TELESCHED_WAREHOUSE_URL", postgres.url)
    query = (
        "select * from (values ('007', 'A', timestamptz '2025-03-01 08:00-06', null::timestamptz))"
        " as stays (patient_id, unit, intime, outtime) where intime >= :since"
    )
    site = Site.open(
        make_site(tmp_path / "site", settings=f'{QUICK}[warehouse.queries]\nadt = "{query}"')
    )
    assert pull(site, "adt") == 1 and pull(site, "adt") == 0
    assert list(map(str, Pipeline(site).inbox.days("census"))) == ["2025-03-01"]


def children(process):
    return [
        int(pid)
        for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    ]


def test_two_workers_give_the_tables_of_one_process_and_outlive_a_lost_step(
    site, clean, postgres, services, monkeypatch
):
    configure(site, 'storage = "postgres"\nexecutor = "celery"')
    with services.redis() as url:
        monkeypatch.setenv("TELESCHED_BROKER_URL", url)
        with (
            services.running("worker", site, "--name", "one") as one,
            services.running("worker", site, "--name", "two") as two,
        ):
            published = tables(site)
            # The step that waits for this lock is sure to be under way when its process dies.
            with Site.open(site).lock("hourly_census"), open_instance(Site.open(site)) as instance:
                run = start("run", site)
                until(
                    lambda: any(
                        e.step_key == "hourly_census"
                        for r in instance.get_runs()
                        for e in instance.all_logs(r.run_id, dg.DagsterEventType.STEP_START)
                    )
                )
                for child in (*children(one), *children(two)):
                    os.kill(child, signal.SIGKILL)
            assert run.wait() == 1
            assert_whole(site, published, clean)
            assert_heals(site, clean)
    with open_instance(Site.open(site)) as instance:
        events = [
            e.dagster_event
            for r in instance.get_runs()
            if r.is_success
            for e in instance.all_logs(r.run_id, dg.DagsterEventType.ENGINE_EVENT)
        ]
    workers = {
        e.event_specific_data.metadata["Celery worker"].value
        for e in events
        if "in celery worker" in e.message
    }
    assert workers == {"celery@one", "celery@two"}


@pytest.mark.parametrize(
    ("setting", "variable"),
    [('storage = "postgres"', "POSTGRES"), ('executor = "celery"', "BROKER")],
)
def test_a_missing_address_is_named(site, setting, variable):
    configure(site, setting)
    result = telesched("run", site)
    assert result.code == 2 and f"TELESCHED_{variable}_URL" in result.err
