"""The site's Dagster instance: embedded, or in PostgreSQL."""

import os
from contextlib import AbstractContextManager
from typing import Any, Self

import dagster as dg
import sqlalchemy
import yaml
from dagster._core.storage.event_log import SqliteEventLogStorage

from telesched_pipeline.engine.site import POSTGRES_VARIABLE, Site
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import write_whole

_INDEX = "index"


class EventLog(SqliteEventLogStorage):
    """Dagster's SQLite event log, writing through open connections. The files are the same.

    The original builds an engine for every statement, which is most of the cost of a first load.
    """

    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._engines: dict[str, sqlalchemy.Engine] = {}
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(inst_data=inst_data, **config_value)

    def store_event(self, event: dg.EventLogEntry) -> None:
        super().store_event(event)
        if event.run_id not in self._engines:  # the first event has made the run's database
            self._close_engines()
            self._engines = {shard: self._engine(shard) for shard in (_INDEX, event.run_id)}
        # The UI's live log watches this file, which an open connection leaves untouched.
        os.utime(self.path_for_shard(event.run_id))

    def run_connection(self, run_id: str | None = None) -> Any:
        engine = self._engines.get(run_id or "")
        return engine.begin() if engine else super().run_connection(run_id)

    def index_connection(self) -> AbstractContextManager[sqlalchemy.Connection]:
        engine = self._engines.get(_INDEX)
        return engine.begin() if engine else super().index_connection()

    def dispose(self) -> None:
        super().dispose()
        self._close_engines()

    def _engine(self, shard: str) -> sqlalchemy.Engine:
        engine = sqlalchemy.create_engine(
            self.conn_string_for_shard(shard), connect_args={"timeout": 60}, max_overflow=-1
        )
        # In WAL mode this can lose the last events in a power cut, but never corrupts the file.
        sqlalchemy.event.listen(
            engine, "connect", lambda database, _: database.execute("pragma synchronous=normal")
        )
        return engine

    def _close_engines(self) -> None:
        engines, self._engines = self._engines, {}
        for engine in engines.values():
            engine.dispose()


def prepare_instance(site: Site) -> None:
    """Write dagster.yaml. It names the site's path, so it is remade each time: a site can move."""
    platform = site.settings.platform
    settings: dict[str, object] = {
        "telemetry": {"enabled": False},
        "nux": {"enabled": False},
        # Capturing output would hide the progress of `telesched run`; steps log events instead.
        "compute_logs": {
            "module": "dagster._core.storage.noop_compute_log_manager",
            "class": "NoOpComputeLogManager",
        },
        "concurrency": {"runs": {"max_concurrent_runs": platform.concurrent_runs}},
        "retention": {
            kind: {"purge_after_days": platform.retention_days} for kind in ("schedule", "sensor")
        },
    }
    if platform.storage == "postgres":
        required(POSTGRES_VARIABLE, "platform.storage")
        settings["storage"] = {"postgres": {"postgres_url": {"env": POSTGRES_VARIABLE}}}
    else:
        settings["event_log_storage"] = {
            "module": __name__,
            "class": EventLog.__name__,
            "config": {"base_dir": str(site.dagster_home / "history" / "runs")},
        }
    text = "# Written by telesched; edits are overwritten.\n" + yaml.safe_dump(settings)
    path = site.dagster_home / "dagster.yaml"
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        write_whole(path, text)


def open_instance(site: Site) -> dg.DagsterInstance:
    with site.lock("dagster"):  # the first to come makes its tables
        prepare_instance(site)
        instance = dg.DagsterInstance.from_config(str(site.dagster_home))
        _ = instance.run_storage, instance.event_log_storage, instance.schedule_storage
    return instance


def required(variable: str, setting: str) -> str:
    if not os.environ.get(variable):
        raise InputError(f"the setting {setting} needs the environment variable {variable}")
    return os.environ[variable]
