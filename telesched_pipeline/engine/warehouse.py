"""Inputs by SQL query. Each answer becomes an inbox file, and is then read like any."""

import hashlib
import itertools
import json
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings
from telesched_pipeline.engine.site import Site
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import digest, whole_file, write_whole
from telesched_pipeline.reading.containers import over_limit

URL_VARIABLE = "TELESCHED_WAREHOUSE_URL"
_BATCH_ROWS = 20_000
_BEGINNING = datetime(1900, 1, 1)
# Phrases of the drivers' errors that quote neither the URL nor a row.
_SAFE_CAUSES = re.compile(
    r"no such (?:table|column|function): \S+|syntax error|unable to open database file"
    r"|Connection refused|could not translate host name|password authentication failed"
)


def pull(site: Site, table: str) -> int:
    """The number of rows that were written: none if the answer is the same as the last.

    The query's `:since` is 1900 at first, and then the overlap before the last new answer.
    """
    settings, folder = site.settings, site.inbox(table) / "warehouse"
    query = next(text for name, text in settings.warehouse.queries.items() if name == table)
    if not (url := os.environ.get(URL_VARIABLE)):
        raise InputError(f"warehouse.queries needs the environment variable {URL_VARIABLE}.")
    note = folder / ".last.json"
    since, last_content = _last_pull(note, query)
    next_since = Clock(settings.timezone).today() - timedelta(settings.warehouse.overlap_days)
    with tempfile.TemporaryFile(dir=site.root) as answer:
        asking = _Query(url, query, since, settings)
        rows, content = asking.save_in_time(answer), asking.content.hexdigest()
        if not rows or content == last_content:
            return 0
        answer.seek(0)
        with whole_file(folder / f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}.parquet") as file:
            shutil.copyfileobj(answer, file)
    write_whole(
        note, json.dumps({"query": digest(query), "since": str(next_since), "content": content})
    )
    return rows


def _last_pull(note: Path, query: str) -> tuple[datetime, str]:
    """Where to go on from, and the last answer's hash. Without a sound note, from the start."""
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        last = json.loads(note.read_bytes())
        if last["query"] == digest(query):
            return datetime.fromisoformat(last["since"]), last["content"]
    return _BEGINNING, ""


class _Query:
    """One query, whose answer goes to a Parquet file a batch at a time."""

    def __init__(self, url: str, sql: str, since: datetime, settings: Settings) -> None:
        self._url, self._since, self._limits = url, since, settings.input
        # SQLAlchemy does not see a parameter that a PostgreSQL cast follows directly.
        self._sql = re.sub(r"(?<![:\w\\]):[A-Za-z_]\w*(?=::)", r"(\g<0>)", sql)
        self._time_limit = settings.warehouse.timeout_seconds
        self._driver_connection: Any = None
        # A hash of the answer's rows.
        self.content = hashlib.sha256()

    def save_in_time(self, file: IO[bytes]) -> int:
        """The number of rows. A thread does the work, since drivers share no time limit."""
        rows = Future[int]()

        def work() -> None:
            try:
                rows.set_result(self._save(file))
            except Exception as error:
                rows.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        if not wait([rows], self._time_limit).done:
            # A server that has stopped answering would not answer this either.
            threading.Thread(target=self._cancel, daemon=True).start()
            raise InputError(
                f"The warehouse query took more than {self._time_limit} seconds; make it quicker,"
                " or raise the setting warehouse.timeout_seconds."
            )
        return rows.result()

    def _cancel(self) -> None:
        for method in ("cancel", "interrupt"):  # PostgreSQL's drivers, and SQLite's
            with suppress(Exception):
                getattr(self._driver_connection, method)()

    def _save(self, file: IO[bytes]) -> int:
        batches = self._batches()
        if (first := next(batches, None)) is None:
            return 0
        with pq.ParquetWriter(file, first.schema) as writer:
            # The inbox takes equal bytes for a copy, and a copy does not outrank later files. So
            # without this, a value that changed and then changed back would stay changed.
            writer.add_key_value_metadata({"pulled_at": datetime.now(UTC).isoformat()})
            rows = 0
            for batch in itertools.chain([first], batches):
                writer.write_table(batch)
                self.content.update(json.dumps(batch.to_pydict()).encode())
                rows += len(batch)
        return rows

    def _batches(self) -> Iterator[pa.Table]:
        import sqlalchemy

        statement, row_count = sqlalchemy.text(self._sql), 0
        if unknown := sorted(statement.compile().params.keys() - {"since"}):
            raise InputError(
                f"The warehouse query has the parameter :{unknown[0]}, but only :since is given."
                " Write \\: for a colon that starts no parameter."
            )
        try:
            engine = sqlalchemy.create_engine(self._url, poolclass=sqlalchemy.NullPool)
            with engine.connect() as connection:
                self._driver_connection = connection.connection.driver_connection
                if engine.dialect.name == "postgresql":
                    # So that the server gives up too, even if this process is killed.
                    seconds = self._time_limit + 1
                    connection.exec_driver_sql(f"set local statement_timeout = {1000 * seconds}")
                result = connection.execution_options(yield_per=_BATCH_ROWS).execute(
                    statement, {"since": self._since}
                )
                names = list(result.keys())
                if len(set(names)) < len(names):
                    raise InputError("The warehouse query gives two columns the same name.")
                for rows in result.partitions(_BATCH_ROWS):
                    if (row_count := row_count + len(rows)) > self._limits.max_rows:
                        raise over_limit(
                            "The warehouse's answer", "it has more rows", "max_rows", self._limits
                        )
                    columns = [list(map(_as_text, column)) for column in zip(*rows, strict=True)]
                    yield pa.table(columns, names)
        except (sqlalchemy.exc.SQLAlchemyError, ImportError, ValueError) as error:
            raise InputError(f"The warehouse query failed with {_cause(error)}.") from None


def _as_text(value: object) -> str:
    """Cells go as text, so that an id such as 007 reaches the reader as the warehouse has it."""
    if value is None:
        return ""
    if isinstance(value, bytes | bytearray | memoryview):
        return "\\x" + value.hex()  # as PostgreSQL's own CSV exports write it
    if isinstance(value, Decimal | float):
        text = format(value, "f") if isinstance(value, Decimal) else str(value)
        # The reader refuses 20.000, which in a file could mean twenty thousand.
        return text + "0" if text[-4:-3] == "." and text[-3:].isdigit() else text
    return str(value)


def _cause(error: Exception) -> str:
    """The error's kind, and of its text only what cannot hold the URL or a patient's row."""
    error = getattr(error, "orig", None) or error
    kind, diagnosis = type(error).__name__, getattr(error, "diag", None)
    # SQLSTATE class 42 is about the query's own syntax, names and privileges.
    if diagnosis and (diagnosis.sqlstate or "").startswith("42"):
        return f"{kind}: {diagnosis.message_primary}"
    if isinstance(error, ImportError) and error.name:
        return f"{kind}: install the driver {error.name}"
    found = _SAFE_CAUSES.search(str(error))
    return f"{kind}: {found[0]}" if found else kind
