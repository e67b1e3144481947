"""The site's embedded Dagster instance."""

from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, Self

import dagster as dg
import sqlalchemy
import yaml
from dagster._core.storage.event_log import SqliteEventLogStorage

from telesched_pipeline.files import write_whole
from telesched_pipeline.site import Site


class EventLog(SqliteEventLogStorage):
    """Dagster's SQLite event log, keeping its index connection open. The files are the same.

    The original builds an engine for every statement, which is most of the cost of a first load.
    Per-run databases still close each time: that is what makes the UI's live log refresh.
    """

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(inst_data=inst_data, **config_value)

    @cached_property
    def _index_engine(self) -> sqlalchemy.Engine:
        engine = sqlalchemy.create_engine(
            self.conn_string_for_shard("index"), connect_args={"timeout": 60}, max_overflow=-1
        )
        # In WAL mode this can lose the last events in a power cut, but never corrupts the file.
        sqlalchemy.event.listen(
            engine, "connect", lambda db, _: db.execute("pragma synchronous=normal")
        )
        return engine

    def index_connection(self) -> AbstractContextManager[sqlalchemy.Connection]:
        return self._index_engine.begin()

    def dispose(self) -> None:
        super().dispose()
        self._index_engine.dispose()


def prepare_instance(site: Site) -> None:
    """Write dagster.yaml. It names the site's path, so it is remade each time: a site can move."""
    settings = {
        "telemetry": {"enabled": False},
        "nux": {"enabled": False},
        "event_log_storage": {
            "module": __name__,
            "class": EventLog.__name__,
            "config": {"base_dir": str(site.dagster_home / "history" / "runs")},
        },
        # Capturing output would hide the progress of `telesched run`; steps log events instead.
        "compute_logs": {
            "module": "dagster._core.storage.noop_compute_log_manager",
            "class": "NoOpComputeLogManager",
        },
        "concurrency": {"runs": {"max_concurrent_runs": 1}},
    }
    text = "# Written by telesched; edits are overwritten.\n" + yaml.safe_dump(settings)
    path = site.dagster_home / "dagster.yaml"
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        write_whole(path, text)


def open_instance(site: Site) -> dg.DagsterInstance:
    prepare_instance(site)
    return dg.DagsterInstance.from_config(str(site.dagster_home))
