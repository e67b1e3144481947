"""What an ADT file holds: patient-level records, or hourly counts."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from telesched_pipeline.census.adt.messages import is_hl7, read_messages
from telesched_pipeline.census.adt.tables import read_table
from telesched_pipeline.census.readings import read_feed
from telesched_pipeline.census.tables.feeds import ADT
from telesched_pipeline.config import Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.reading.containers import members
from telesched_pipeline.reading.formats import sheets_of
from telesched_pipeline.reading.headers import NoHeaderError

RECORDS = "records"


def read_adt(
    paths: Sequence[Path], settings: Settings, key: bytes, today: date
) -> dict[str, pd.DataFrame]:
    """Under RECORDS or the adt table's name. Several paths must be all HL7, or all alike."""
    zone, limits = settings.timezone, settings.input
    given = [member for path in paths for member in members(path, limits)]
    if given and all(is_hl7(raw) for _, raw in given):
        return {RECORDS: read_messages(given, zone, limits, key)}
    files = [sheets_of(*given.pop(0), limits) for _ in range(len(given))]
    try:
        return {RECORDS: read_table(files, zone, limits, key)}
    except NoHeaderError:
        pass
    try:
        return read_feed(files, ADT.name, zone, limits, today)
    except NoHeaderError:
        raise InputError(
            f"{paths[0]}: it is not HL7, and has no header row for stays (patient_id, unit,"
            " intime, outtime), events (patient_id, event, time, unit) or counts (time, unit,"
            " admits). Rename, or name yours under [input.columns.adt], as in"
            ' intime = "Your header"'
        ) from None
