"""Any input by its table's name, as the tables that it fills."""

import secrets
from collections import Counter
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path

import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.ingest import float_pool
from telesched_pipeline.ingest.adt.census import hourly
from telesched_pipeline.ingest.adt.files import RECORDS, read_adt
from telesched_pipeline.ingest.appointments import read_appointments
from telesched_pipeline.ingest.cdc import METRICS, read_weekly
from telesched_pipeline.ingest.containers import visible_files
from telesched_pipeline.ingest.feeds import FEEDS, read_feed, read_units
from telesched_pipeline.ingest.headers import NoHeaderError
from telesched_pipeline.ingest.notes import note
from telesched_pipeline.ingest.sessions import read_sessions
from telesched_pipeline.ingest.supplies import read_items, read_supply_use


def read_any(path: Path, table: str, settings: Settings) -> dict[str, pd.DataFrame]:
    """By the name of the published table, the asked one first."""
    clock, key, own = Clock(settings.timezone), secrets.token_bytes(), settings.input
    today, shifts = clock.today(), list(settings.nursing.shifts(daily=False))
    if table == "adt":
        if not (paths := visible_files(path) if path.is_dir() else [path]):
            raise InputError(f"{path}: the folder has no file")
        tables, tally = read_adt(paths, settings, key, today), Counter[str]()
        if RECORDS in tables:
            note(f"{len(tables[RECORDS]):,} patient-level records")
            tables = {table: hourly([tables.pop(RECORDS)], clock, own, tally)}
        for text, count in (+tally).items():
            note(f"{count:,} {text}")
        return tables
    if feed := next((name for name, each in FEEDS.items() if each.folder == table), None):
        return read_feed(path, feed, clock.zone, own, today)
    readers: dict[str, tuple[str, Callable[[], pd.DataFrame]]] = {
        "units": ("units", lambda: read_units(path, own)),
        "staffing": ("nurse_staffing", lambda: float_pool.read_staffing(path, shifts, own)),
        "pool": ("float_pool", lambda: float_pool.read_pool(path, shifts, own)),
        "routes": ("float_routes", lambda: float_pool.read_routes(path, own)),
        "appointments": ("appointments", lambda: read_appointments(path, settings, key)),
        "sessions": (
            "clinic_sessions",
            lambda: read_sessions(path, settings, today, today + timedelta(27)),
        ),
        "supplies": ("supply_history", lambda: read_supply_use(path, settings)),
        "items": ("supply_items", lambda: read_items(path, settings)),
        "cdc": ("cdc_weekly", lambda: _any_metric(path, settings)),
    }
    name, read = readers[table]
    return {name: read()}


def _any_metric(path: Path, settings: Settings) -> pd.DataFrame:
    """The settings' metric, or else the first that the file has."""
    errors = []
    for metric in dict.fromkeys([settings.demand.metric, *METRICS]):
        try:
            rows = read_weekly(path, metric, settings.input)
        except NoHeaderError as error:
            errors.append(error)
        else:
            note(f"read as the metric {metric}; a site needs that in demand.metric")
            return rows
    raise errors[0]
