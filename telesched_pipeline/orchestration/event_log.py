"""Dagster's SQLite event log, made fast enough for a first load. The files are the same.

The original builds an engine for every statement, looks at its schema for every event, and commits
each event alone. This rests on private parts of Dagster, so a test holds the two logs equal.
"""

import os
import sqlite3
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from itertools import groupby
from typing import Any, Self

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log import SqlEventLogStorageTable, SqliteEventLogStorage

_INDEX = "index"
_INSERT = SqlEventLogStorageTable.insert()
# A run over a range has one of each of these for every asset and day.
_OF_EACH_DAY = (
    dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED,
    dg.DagsterEventType.ASSET_MATERIALIZATION,
)


class EventLog(SqliteEventLogStorage):
    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        # Only with this set does Dagster hand over a range's events together.
        os.environ.setdefault("DAGSTER_EVENT_BATCH_SIZE", "1000")
        self._engines: dict[str, sqlalchemy.Engine] = {}
        self._known_to_exist: set[str] = set()
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(inst_data=inst_data, **config_value)

    def store_event(self, event: dg.EventLogEntry) -> None:
        self.store_event_batch([event])

    def store_event_batch(self, events: Sequence[dg.EventLogEntry]) -> None:
        for (run_id, kind), alike in groupby(events, lambda e: (e.run_id, e.dagster_event_type)):
            self._open(run_id)
            if kind in _OF_EACH_DAY:
                self._store_asset_events(list(alike))
            else:
                for event in alike:
                    super().store_event(event)
            # The UI's live log watches this file, which an open connection leaves untouched.
            os.utime(self.path_for_shard(run_id))

    def _store_asset_events(self, events: list[dg.EventLogEntry]) -> None:
        rows = [self._event_to_row(event) for event in events]
        with self.run_connection(events[0].run_id) as connection:
            connection.execute(_INSERT, rows)
        with self.index_connection() as connection:
            ids = [connection.execute(_INSERT, row).lastrowid for row in rows]
            self._store_asset_event_tags(connection, events, ids)
            last_of_asset = {row["asset_key"]: at for at, row in enumerate(rows)}
            for at in last_of_asset.values():
                self._store_asset_event(connection, events[at], ids[at])

    def _initdb(self, engine: sqlalchemy.Engine, for_index_shard: bool = False) -> None:
        sqlalchemy.event.listen(engine, "connect", _wait_less_for_the_disk)
        with engine.connect() as connection:
            # Dagster turns this on only after making the tables, and waits for the disk at each.
            with suppress(sqlalchemy.exc.OperationalError):  # another process has the file
                connection.exec_driver_sql("pragma journal_mode=wal")
            super()._initdb(engine, for_index_shard)

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._known_to_exist and super().has_table(table_name):
            self._known_to_exist.add(table_name)
        return table_name in self._known_to_exist

    def _has_asset_key_col_on_connection(
        self, conn: sqlalchemy.Connection, column_name: str
    ) -> bool:
        has_column = super()._has_asset_key_col_on_connection
        if column_name not in self._known_to_exist and has_column(conn, column_name):
            self._known_to_exist.add(column_name)
        return column_name in self._known_to_exist

    def run_connection(self, run_id: str | None = None) -> Any:
        engine = self._engines.get(run_id or "")
        return engine.begin() if engine else super().run_connection(run_id)

    def index_connection(self) -> AbstractContextManager[sqlalchemy.Connection]:
        engine = self._engines.get(_INDEX)
        return engine.begin() if engine else super().index_connection()

    def dispose(self) -> None:
        super().dispose()
        self._close_engines()

    def _open(self, run_id: str) -> None:
        """Keep connections to the index and to this run's database, which is made if need be."""
        if run_id not in self._engines:
            with super().run_connection(run_id):
                self._close_engines()
            self._engines = {shard: self._engine(shard) for shard in (_INDEX, run_id)}

    def _engine(self, shard: str) -> sqlalchemy.Engine:
        engine = sqlalchemy.create_engine(
            self.conn_string_for_shard(shard), connect_args={"timeout": 60}, max_overflow=-1
        )
        sqlalchemy.event.listen(engine, "connect", _wait_less_for_the_disk)
        return engine

    def _close_engines(self) -> None:
        engines, self._engines = self._engines, {}
        for engine in engines.values():
            engine.dispose()


def _wait_less_for_the_disk(database: sqlite3.Connection, _: object) -> None:
    """In WAL mode this can lose the last events in a power cut, but never corrupts the file."""
    database.execute("pragma synchronous=normal")
