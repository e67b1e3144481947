"""The fast event log rests on private parts of Dagster. These fail when those move."""

import sqlite3
from contextlib import closing

import dagster as dg
from dagster._core.storage.event_log import SqliteEventLogStorage

from telesched_pipeline.engine.site import Site
from telesched_pipeline.orchestration.event_log import EventLog
from telesched_pipeline.orchestration.instance import open_instance


def stored(folder):
    """Every row of every database, without the times at which SQLite itself stamped them."""
    found = {}
    for path in folder.glob("*.db"):
        with closing(sqlite3.connect(path)) as database:
            for [table] in database.execute("select name from sqlite_master where type = 'table'"):
                columns = [
                    f'"{name}"'
                    for _, name, *_ in database.execute(f"pragma table_info({table})")
                    if name not in ("create_timestamp", "migration_completed")
                ]
                query = f"select {', '.join(columns)} from {table}"
                found[path.name, table] = database.execute(query).fetchall()
    return found


def test_it_stores_what_dagsters_own_log_does(site, tmp_path):
    with open_instance(Site.open(site)) as instance:
        runs = [instance.all_logs(run.run_id) for run in reversed(instance.get_runs())]
    steps = (None, "census", "forecasts")
    runs = [[event for event in events if event.step_key in steps] for events in runs]
    kinds = [event.dagster_event_type for events in runs for event in events]
    assert kinds.count(dg.DagsterEventType.ASSET_MATERIALIZATION) == 20
    ours, theirs = EventLog(str(tmp_path / "ours")), SqliteEventLogStorage(str(tmp_path / "theirs"))
    for log in (ours, theirs):
        for events in runs:
            log.store_event_batch(events)
        log.dispose()
    assert stored(tmp_path / "ours") == stored(tmp_path / "theirs")


def test_each_of_its_overrides_still_overrides_something():
    own = {"_store_asset_events", "_open", "_engine", "_close_engines"}
    methods = {name for name, each in vars(EventLog).items() if callable(each)}
    assert {name for name in methods if not hasattr(SqliteEventLogStorage, name)} == own
