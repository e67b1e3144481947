"""ADT as an input: each file's records, and the hourly flows that all of them imply together."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from telesched_pipeline.census.adt.census import hourly
from telesched_pipeline.census.adt.files import RECORDS, read_adt
from telesched_pipeline.census.tables.feeds import ADT, CENSUS
from telesched_pipeline.errors import InputError
from telesched_pipeline.reading.containers import visible_files
from telesched_pipeline.reading.inputs import Derivation, Feed, ReadOptions, Tables
from telesched_pipeline.reading.notes import note


def _read(path: Path, options: ReadOptions) -> Tables:
    tables = read_adt([path], options.settings, options.patient_key, options.today)
    if RECORDS in tables:
        days = options.clock.day_of(tables[RECORDS]["time"])
        if (days > pd.Timestamp(options.today)).any():
            raise InputError(
                f"{path}: it has events after today; check the dates and the time zone"
            )
    return tables


def _derive(records: Sequence[pd.DataFrame], options: ReadOptions, tally: Counter[str]) -> Tables:
    rows = ADT.conform(hourly(list(records), options.clock, options.settings.input, tally))
    rows = rows[rows["day"] <= pd.Timestamp(options.today)]  # a stay may give its planned end
    census = CENSUS.conform(rows.assign(census=rows["implied_census"]))
    return {ADT.name: rows, CENSUS.name: census}


def _inspect(path: Path, options: ReadOptions) -> Tables:
    if not (paths := visible_files(path) if path.is_dir() else [path]):
        raise InputError(f"{path}: the folder has no file")
    settings, tally = options.settings, Counter[str]()
    tables = read_adt(paths, settings, options.patient_key, options.today)
    if RECORDS in tables:
        note(f"{len(tables[RECORDS]):,} patient-level records")
        tables = {ADT.name: hourly([tables.pop(RECORDS)], options.clock, settings.input, tally)}
    for text, count in (+tally).items():
        note(f"{count:,} {text}")
    return tables


ADT_FEED = Feed(
    folder="adt",
    table=ADT,
    label="ADT",
    read=_read,
    derivation=Derivation(RECORDS, _derive),
    inspect=_inspect,
    has_patients=True,
    template="time,unit,admits,discharges,transfers_in,transfers_out\n"
    "2025-01-01 00:00,4 West,2,1,0,0\n",
)
