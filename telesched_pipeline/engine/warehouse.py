"""Census and ADT by SQL query. Each answer becomes an inbox file, and is then read like any."""

import json
import os
from datetime import UTC, datetime, timedelta

import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.engine.site import Site
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import digest, write_whole
from telesched_pipeline.reading.containers import over_limit

URL_VARIABLE = "TELESCHED_WAREHOUSE_URL"
_ROWS_AT_ONCE = 100_000


def pull(site: Site, table: str) -> int:
    """The rows that were written: none if the answer is the same as the last.

    The query's `:since` is 1900 at first, and then the overlap before the last new answer.
    """
    settings, folder = site.settings, site.inbox(table) / "warehouse"
    query = next(text for name, text in settings.warehouse.queries.items() if name == table)
    note = folder / ".last.json"
    last = json.loads(note.read_bytes()) if note.exists() else {}
    since = last["since"] if last.get("query") == digest(query) else "1900-01-01"
    rows = _answer(site, query, datetime.fromisoformat(since))
    content = rows.to_parquet(index=False)
    if rows.empty or digest(content) == last.get("content"):
        return 0
    write_whole(folder / f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}.parquet", content)
    again = Clock(settings.timezone).today() - timedelta(settings.warehouse.overlap_days)
    write_whole(
        note, json.dumps({"query": digest(query), "since": str(again), "content": digest(content)})
    )
    return len(rows)


def _answer(site: Site, query: str, since: datetime) -> pd.DataFrame:
    """As text, so that ids and types reach the reader as the warehouse has them."""
    import sqlalchemy

    if not (url := os.environ.get(URL_VARIABLE)):
        raise InputError(f"warehouse.queries needs the environment variable {URL_VARIABLE}.")
    parts, limits = [], site.settings.input
    try:
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
        with engine.connect().execution_options(stream_results=True) as connection:
            result = connection.execute(sqlalchemy.text(query), {"since": since})
            for rows in result.partitions(_ROWS_AT_ONCE):
                cells = [["" if value is None else str(value) for value in row] for row in rows]
                parts.append(pd.DataFrame(cells, columns=list(result.keys()), dtype="str"))
                if sum(map(len, parts)) > limits.max_rows:
                    raise over_limit(
                        "The warehouse's answer", "it has more rows", "max_rows", limits
                    )
    except (sqlalchemy.exc.SQLAlchemyError, ImportError, ValueError) as error:
        # Only the kind: the text can hold the URL, or a patient's row.
        kind = type(getattr(error, "orig", None) or error).__name__
        raise InputError(f"The warehouse query failed with {kind}.") from None
    if parts and parts[0].columns.has_duplicates:
        raise InputError("The warehouse query gives two columns the same name.")
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
