"""ADT as an input: each file's records, and the hourly flows that all of them imply together."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from telesched_pipeline.census.adt.census import STILL_OPEN, hourly
from telesched_pipeline.census.adt.files import RECORDS, read_adt, read_each
from telesched_pipeline.census.tables.feeds import ADT, CENSUS
from telesched_pipeline.errors import InputError
from telesched_pipeline.reading.containers import visible_files
from telesched_pipeline.reading.inputs import Derivation, Feed, ReadOptions, Tables
from telesched_pipeline.reading.notes import note, unused


def _derive(records: Sequence[pd.DataFrame], options: ReadOptions, tally: Counter[str]) -> Tables:
    rows = ADT.conform(hourly(list(records), options.settings, options.today, tally))
    census = CENSUS.conform(rows.assign(census=rows["implied_census"]))
    return {ADT.name: rows, CENSUS.name: census}


def _inspect(path: Path, options: ReadOptions) -> Tables:
    """A file or a folder, read file by file and oldest first, as a site reads its inbox."""
    paths = [path]
    if path.is_dir():
        folders = [path, *(each for each in path.rglob("[!.]*") if each.is_dir())]
        paths = [file for folder in folders for file in visible_files(folder)]
        paths.sort(key=lambda file: (file.stat().st_mtime_ns, file))
    if not paths:
        raise InputError(f"{path}: the folder has no file")
    files = read_each(paths, options)
    records = [tables.pop(RECORDS) for tables in files if RECORDS in tables]
    counts = [tables[ADT.name] for tables in files if tables]
    if records:
        note(f"{sum(map(len, records)):,} patient-level records")
        tally = Counter[str]()
        implied = hourly(records, options.settings, options.today, tally)
        for text, count in (+tally).items():
            (note if text == STILL_OPEN else unused)(f"{count:,} {text}")
        if not counts:
            return {ADT.name: implied if len(implied) else ADT.empty()}
        counts.append(ADT.conform(implied))
    rows = pd.concat(counts, ignore_index=True).drop_duplicates(["time", "unit"], keep="last")
    return {ADT.name: rows}


ADT_FEED = Feed(
    folder="adt",
    table=ADT,
    label="ADT",
    read=read_adt,
    derivation=Derivation(RECORDS, _derive),
    inspect=_inspect,
    settings=("input", "adt"),
    has_patients=True,
    template="time,unit,admits,discharges,transfers_in,transfers_out\n"
    "2025-01-01 00:00,4 West,2,1,0,0\n",
)
