"""What an ADT file holds: patient-level records, or hourly counts."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import pandas as pd

from telesched_pipeline.census.adt.census import end_of
from telesched_pipeline.census.adt.encounters import is_fhir, read_encounters
from telesched_pipeline.census.adt.framing import is_hl7
from telesched_pipeline.census.adt.layouts import COUNT_COLUMNS, EVENTS, LAYOUTS, STAYS
from telesched_pipeline.census.adt.messages import read_messages
from telesched_pipeline.census.adt.records import Kind, joined
from telesched_pipeline.census.adt.tables import table_records
from telesched_pipeline.census.readings import HEADERS, read_feed
from telesched_pipeline.census.tables.feeds import ADT
from telesched_pipeline.config import InputSettings
from telesched_pipeline.errors import InputError, raise_all
from telesched_pipeline.reading.containers import is_half_written, members
from telesched_pipeline.reading.formats import sheets_of
from telesched_pipeline.reading.headers import Layout, NoHeaderError, read_columns
from telesched_pipeline.reading.inputs import ReadOptions, Tables
from telesched_pipeline.reading.layout import HeaderMatcher
from telesched_pipeline.reading.shapes import HEADER_WITHIN
from telesched_pipeline.reading.sheets import Sheet

RECORDS = "records"
_SMALL_FILE_BYTES = 20_000
_COUNTS = replace(
    STAYS,
    names={name: HEADERS[name] for name in ("time", "date", "unit", *COUNT_COLUMNS)},
    required=[["time", "date"], ["unit"], COUNT_COLUMNS],
)


def read_adt(path: Path, options: ReadOptions) -> Tables:
    """The file's rows, under RECORDS or the adt table's name."""
    limits = _with_present_keys(options.settings.input)
    HeaderMatcher(STAYS, limits)  # refuses an unknown key in the column map
    parts, files = list[pd.DataFrame](), list[list[Sheet]]()
    of_messages = []
    for where, raw in members(path, limits):
        if is_hl7(raw):
            of_messages.append((where, raw))
        elif is_fhir(raw):
            parts.append(read_encounters(where, raw, options))
        else:
            files.append(sheets_of(where, raw, limits))
        del raw  # it can be large
    if of_messages:
        parts.append(read_messages(of_messages, options))
        del of_messages
    if not parts and not files:
        raise InputError(f"{path}: the archive holds no file")
    if files:
        if (rows := _read_table(files, limits, options)) is not None:
            parts.append(rows)
        elif parts:
            raise _no_header(files[0][0].where if files[0] else path, files, limits)
        else:
            try:
                return read_feed(files, ADT.name, options.settings.timezone, limits, options.today)
            except NoHeaderError:
                raise _no_header(path, files, limits) from None
    records = joined(parts)
    if _share_after_today(records, options) > 0.5:
        raise InputError(f"{path}: its events are after today; check the dates and the time zone")
    return {RECORDS: records}


def read_each(paths: Sequence[Path], options: ReadOptions) -> list[Tables]:
    """As `read_adt` on each file, with one error that names every file that it refuses."""
    found, problems = [], []
    for is_small, group in groupby(paths, _is_small_hl7):
        some = list(group)
        try:
            # An interface engine may write a file per message, and these are read faster together.
            if is_small and len(some) > 1:
                HeaderMatcher(STAYS, _with_present_keys(options.settings.input))
                files = [each for path in some for each in members(path, options.settings.input)]
                records = read_messages(files, options, is_one_archive=False)
                if not _share_after_today(records, options):
                    found.append({RECORDS: records})
                    continue
        except InputError as error:
            problems.append(str(error))
            continue
        for path in some:
            try:
                found.append(read_adt(path, options))
                if is_half_written(path):
                    raise InputError(f"{path}: it ends part of the way through; export it again")
            except InputError as error:
                problems.append(str(error))
    raise_all(list(dict.fromkeys(problems)))
    return found


def _is_small_hl7(path: Path) -> bool:
    try:
        return path.stat().st_size < _SMALL_FILE_BYTES and is_hl7(path.read_bytes())
    except OSError:
        return False  # reading it will say why


def _share_after_today(records: pd.DataFrame, options: ReadOptions) -> float:
    times = records.loc[records["kind"].between(Kind.STAY, Kind.CANCEL_RETURN), "time"]
    return float((times >= end_of(options.today, options.clock)).sum() / max(1, len(times)))


def _with_present_keys(settings: InputSettings) -> InputSettings:
    """A column map may still say `other` for prior_patient_id."""
    given = settings.columns.get("adt", {})
    mapped = {"prior_patient_id" if key == "other" else key: text for key, text in given.items()}
    return settings.model_copy(update={"columns": settings.columns | {"adt": mapped}})


def _read_table(
    files: list[list[Sheet]], settings: InputSettings, options: ReadOptions
) -> pd.DataFrame | None:
    for layout in LAYOUTS:
        try:
            cells = read_columns(files, layout, settings)
        except NoHeaderError:
            continue
        files.clear()  # they can be large
        return table_records(cells, layout, options)
    return None


def _no_header(where: object, files: list[list[Sheet]], settings: InputSettings) -> InputError:
    """Names the columns that are missing from the layout that the file comes closest to."""
    rows = [row for sheets in files for sheet in sheets for _, row in sheet.head(HEADER_WITHIN)]
    forms: dict[str, Layout] = {"stays": LAYOUTS[-1], "events": EVENTS, "counts": _COUNTS}
    candidates = []
    for form, layout in forms.items():
        matcher = HeaderMatcher(layout, settings)
        found = max(map(matcher.matches, rows), key=len, default={})
        candidates.append(
            (len(layout.required) - len(matcher.missing(found)), form, matcher, found)
        )
    present, form, matcher, found = max(candidates, key=lambda each: each[0])
    if present > 1 and matcher.missing(found):
        return matcher.no_header(f"{where}, read as {form}", found)
    return InputError(
        f"{where}: it is not HL7 or FHIR, and has no header row for stays (patient_id, unit,"
        " intime, outtime), events (patient_id, event, time, unit) or counts (time, unit,"
        ' admits). Rename, or name yours under [input.columns.adt], as in intime = "Your header"'
    )
