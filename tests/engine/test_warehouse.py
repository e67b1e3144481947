"""Queries on SQLite, and on a PostgreSQL of the tests' own."""

import json
import socket
import tracemalloc

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sqlalchemy
from faults import until
from support import QUICK, make_site

from telesched_pipeline.branches import all_inputs
from telesched_pipeline.engine import warehouse
from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.site import Site
from telesched_pipeline.errors import InputError

ENDLESS = "with recursive n(i) as (select 1 union all select i + 1 from n) select max(i) from n"


@pytest.fixture(scope="module")
def postgres(services):
    server = services.Postgres()
    server.start()
    yield server.url
    server.remove()


@pytest.fixture
def asking(tmp_path, monkeypatch):
    def site_with(url, query, table="census", settings=""):
        monkeypatch.setenv("TELESCHED_WAREHOUSE_URL", url)
        text = f"{QUICK}[warehouse]\nqueries.{table} = {json.dumps(query)}\n{settings}"
        return Site.open(make_site(tmp_path / "site", settings=text))

    return site_with


def answers(site):
    return sorted(site.root.glob("inbox/*/warehouse/*.parquet"))


def test_binary_ids_are_the_same_patients_on_every_pull(asking, postgres):
    query = (
        "select * from (values ('\\x0007'::bytea, 'A', timestamptz '2025-03-01 08:00-06',"
        " null::timestamptz)) as stays (patient_id, unit, intime, outtime) where intime >= :since"
    )
    site = asking(postgres, query, "adt", "overlap_days = 36500")
    assert warehouse.pull(site, "adt") == 1 and warehouse.pull(site, "adt") == 0
    assert list(pd.read_parquet(answers(site)[0])["patient_id"]) == ["\\x0007"]
    assert list(map(str, Pipeline(site).inbox.days("census"))) == ["2025-03-01"]


@pytest.mark.parametrize("census", ["20::numeric(9,3)", "20.125::numeric(9,3)", "20.125::float8"])
def test_three_decimals_are_not_thousands_and_since_can_be_cast(asking, postgres, census):
    query = (
        f"select timestamp '2025-03-01 08:00' as time, 'A' as unit, {census} as census"
        " where :since::date < '2025-03-01';"
    )
    site = asking(postgres, query)
    assert warehouse.pull(site, "census") == 1
    assert float(pd.read_parquet(answers(site)[0])["census"][0]) == float(census.partition(":")[0])
    inbox = Pipeline(site).inbox
    assert not inbox.unreadable and list(map(str, inbox.days("census"))) == ["2025-03-01"]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("select censsus", 'UndefinedColumn: column "censsus" does not exist'),
        ("select :until::date, :since", "the parameter :until, but only :since is given"),
        ("select 1 as unit, 2 as unit", "two columns the same name"),
        ("select ('Jane' || ' Doe')::int", "failed with InvalidTextRepresentation."),
    ],
)
def test_a_failure_gives_its_cause_but_no_value(asking, postgres, query, cause):
    with pytest.raises(InputError) as raised:
        warehouse.pull(asking(postgres, query), "census")
    assert cause in str(raised.value) and "Jane" not in str(raised.value)


def test_a_slow_query_is_ended_on_the_server_too(asking, postgres):
    site = asking(postgres, "select pg_sleep(3000)", settings="timeout_seconds = 1")
    with pytest.raises(InputError, match=r"more than 1 seconds.*warehouse\.timeout_seconds"):
        warehouse.pull(site, "census")
    sleeping = "select count(*) from pg_stat_activity where wait_event = 'PgSleep'"
    engine = sqlalchemy.create_engine(postgres, poolclass=sqlalchemy.NullPool)
    until(lambda: pd.read_sql(sleeping, engine)["count"][0] == 0)


def test_the_time_limit_holds_for_any_driver_and_for_a_silent_server(asking, monkeypatch):
    site = asking("sqlite://", ENDLESS, settings="timeout_seconds = 1")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        for url in ("sqlite://", f"postgresql://test@127.0.0.1:{silent.getsockname()[1]}/test"):
            monkeypatch.setenv("TELESCHED_WAREHOUSE_URL", url)
            with pytest.raises(InputError, match="took more than"):
                warehouse.pull(site, "census")
    assert answers(site) == []


def test_rows_come_from_the_server_as_they_are_needed(asking, postgres, monkeypatch):
    monkeypatch.setattr(warehouse, "_BATCH_ROWS", 100)
    # Row 1,000 cannot be computed, so this is the error only if it was never asked for.
    query = "select 1 / (1000 - n) from generate_series(1, 1000) as n"
    site = asking(postgres, query, settings="[input]\nmax_rows = 250")
    with pytest.raises(InputError, match="more rows than the limit of 250"):
        warehouse.pull(site, "census")
    assert answers(site) == []


def test_an_answer_is_never_held_whole(asking, monkeypatch):
    monkeypatch.setattr(warehouse, "_BATCH_ROWS", 100)
    site = asking("sqlite://", "select 1")
    warehouse.pull(site, "census")  # the imports
    (site.root / "telesched.toml").unlink()
    query = (
        "with recursive n(i) as (select 1 union all select i + 1 from n where i < 4000)"
        " select i, hex(zeroblob(2500)) as padding from n"
    )
    site, before = asking("sqlite://", query), pa.total_allocated_bytes()
    held, write = [], pq.ParquetWriter.write_table

    def measure_and_write(writer, batch):
        held.append(tracemalloc.get_traced_memory()[0] + pa.total_allocated_bytes() - before)
        write(writer, batch)

    monkeypatch.setattr(pq.ParquetWriter, "write_table", measure_and_write)
    tracemalloc.start()
    try:
        assert warehouse.pull(site, "census") == 4000
    finally:
        tracemalloc.stop()
    assert max(held) < 4000 * 5000 / 4
    assert list(pd.read_parquet(answers(site)[-1])["i"]) == list(map(str, range(1, 4001)))


def test_a_damaged_note_of_the_last_pull_starts_from_the_beginning(asking):
    site = asking("sqlite://", "select :since as since")
    warehouse.pull(site, "census")
    (site.inbox("census") / "warehouse/.last.json").write_text('{"query')
    assert warehouse.pull(site, "census") == 1
    assert pd.read_parquet(answers(site)[-1])["since"][0].startswith("1900-01-01")


@pytest.mark.parametrize(
    ("table", "columns", "changing", "values"),
    [
        ("staffing", "'2025-03-01' as date, 'day' as shift, 'A' as unit", "nurses", (5, 4)),
        ("supplies", "'2025-03-01' as date, 'Gloves' as item", "consumption", (40, 42)),
        (
            "appointments",
            "'A1' as appointment_id, '007' as patient_id, '2025-03-01 09:00' as appointment_date",
            "age",
            (54, 55),
        ),
    ],
)
def test_other_inputs_follow_the_warehouse_even_back_to_an_earlier_answer(
    asking, tmp_path, table, columns, changing, values
):
    url = f"sqlite:///{tmp_path}/warehouse.db"
    status = ", 'attended' as status, '2025-02-01' as booked_on" * (table == "appointments")
    site = asking(url, f"select {columns}{status}, value as {changing} from facts", table)
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    for value in (*values, values[0]):
        pd.DataFrame({"value": [value]}).to_sql("facts", engine, if_exists="replace")
        assert (warehouse.pull(site, table), warehouse.pull(site, table)) == (1, 0)
        assert list(Pipeline(site).table(all_inputs()[table])[changing]) == [value]
