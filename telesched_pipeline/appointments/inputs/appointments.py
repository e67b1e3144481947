"""Appointments and their outcomes, from one file."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from telesched_pipeline.appointments import records
from telesched_pipeline.appointments.inputs import columns
from telesched_pipeline.appointments.inputs.statuses import IGNORE, meaning_of
from telesched_pipeline.config import Settings
from telesched_pipeline.reading import times
from telesched_pipeline.reading.headers import read_columns
from telesched_pipeline.reading.patients import numbered
from telesched_pipeline.reading.values import BLANKS, Cells

# Databases write such days where there is no date.
_NO_DATE = pd.to_datetime(["1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01"])
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")


def read_appointments(path: Path, settings: Settings, key: bytes) -> pd.DataFrame:
    """A row per appointment id, the last winning. Impossible rows stay, marked by `fault`."""
    return records.standing(read_with_withdrawals(path, settings, key)).reset_index(drop=True)


def read_with_withdrawals(path: Path, settings: Settings, key: bytes) -> pd.DataFrame:
    """Also keep the ids whose status withdraws them, so that they replace earlier files' rows."""
    cells = read_columns(path, columns.layout(settings), settings.input)
    status = _statuses(cells, settings.appointments.statuses)
    is_ignored = status == IGNORE
    cells.report_rows(is_ignored, "passed over, since the status says that there is no appointment")
    withdrawn = cells.text.loc[is_ignored, ["appointment_id"]]
    cells.text = cells.text[~is_ignored]
    rows = _appointments(cells, status[~is_ignored], settings, key)
    if len(withdrawn):
        withdrawn = withdrawn.assign(patient=0, outcome=records.WITHDRAWN)
        rows = pd.concat([rows, withdrawn]).sort_index()
    is_replaced = rows.duplicated("appointment_id", keep="last")
    cells.report_rows(
        is_replaced & (rows["outcome"] != records.WITHDRAWN),
        "replaced by a later row with the same appointment id",
    )
    return rows[~is_replaced].reset_index(drop=True)


def _appointments(cells: Cells, status: pd.Series, settings: Settings, key: bytes) -> pd.DataFrame:
    text = cells.text
    given = text.reindex(columns=["clinic", "place"], fill_value="").astype("str")
    for column in ("patient", "appointment_id"):
        cells.reject(column, text[column] == "", "needs an id")
    column = cells.whole_time()
    when, booked = (cells.wall_times(each, settings.timezone) for each in (column, "booked"))
    cancelled = _cancellation_dates(cells, settings.timezone)
    cells.within_span({column: when, "booked": booked})
    clinic = columns.tidied(given["clinic" if "clinic" in text else "place"])
    provider = columns.providers(cells)
    has_times = (when != when.dt.normalize()).any()
    minutes = when.dt.hour * 60 + when.dt.minute
    rows = pd.DataFrame(
        {
            "appointment_id": text["appointment_id"],
            "patient": numbered(text["patient"], key),
            "clinic": clinic.where(clinic != "", "(clinic)"),
            "provider": provider,
            "date": when.dt.normalize(),
            "time_of_day": times.clock_text(minutes) if has_times else None,
            "booked_on": booked.dt.normalize(),
            "booked_hour": booked.dt.hour.astype(float),
            "outcome": _outcomes(cells, status, cancelled),
            "cancelled_on": cancelled,
            "age": _ages(cells, when),
            "minutes": cells.numbers("minutes", whole=False) if "minutes" in text else np.nan,
            "traits": _as_json(columns.traits(cells, settings, provider)),
        }
    )
    rows = cells.usable(rows)
    faults = {
        "booked after its day": rows["booked_on"] > rows["date"],
        "an impossible age": (rows["age"] < 0) | (rows["age"] > records.OLDEST),
        "cancelled before it was booked": rows["cancelled_on"] < rows["booked_on"],
    }
    fault = pd.Series(np.select(list(faults.values()), list(faults), ""), rows.index, "str")
    return rows.assign(fault=fault.where(fault != ""))


def _statuses(cells: Cells, site_words: Mapping[str, str]) -> pd.Series:
    """Return what each row's status means. Without that column, all rows start as booked."""
    if "outcome" not in cells.text:
        return pd.Series("booked", cells.text.index, "str")
    words = cells.text["outcome"]
    status = words.map({word: meaning_of(word, site_words) for word in words.unique()})
    remedy = (
        "is not attended, no-show, cancelled or booked; give its meaning in the setting"
        " appointments.statuses"
    )
    # The error quotes the status, and one such as "Merged into 770123" holds a patient's id.
    cells.text["outcome"] = words.str.replace(r"\S*\d{4}\S*", "…", regex=True)
    cells.complain("outcome", status.isna() & ~words.duplicated(), remedy)
    return status.astype("str")


def _outcomes(cells: Cells, status: pd.Series, cancelled_on: pd.Series) -> pd.Series:
    text, outcome = cells.text, status
    if "outcome" not in text:
        column = "no_show" if "no_show" in text else "attended"
        missed = cells.flags(column, blank=False) == (column == "no_show")
        outcome = missed.map({True: "no_show", False: "attended"}).mask(text[column] == "", status)
    if "cancelled" in text:
        outcome = outcome.mask(cells.flags("cancelled", blank=False), "cancelled")
    cells.report_rows(
        cancelled_on.notna() & status.isin(["attended", "no_show"]),
        "with a cancellation date read as cancelled, against the status",
    )
    outcome = outcome.mask(cancelled_on.notna(), "cancelled")
    return outcome.astype("str").where(outcome != "booked")


def _cancellation_dates(cells: Cells, zone: str) -> pd.Series:
    days = cells.wall_times("cancelled_on", zone, optional=True).dt.normalize()
    is_filler = (days.dt.year <= 1970) | (days.dt.year >= 2099)
    cells.report_rows(is_filler, "with a filler such as 1900-01-01 read as having no cancellation")
    return days.mask(is_filler)


def _ages(cells: Cells, when: pd.Series) -> pd.Series:
    """Return the age column, or else the completed years on the appointment's day."""
    text = cells.text
    ages = cells.numbers("age", whole=False) if "age" in text else pd.Series(np.nan, text.index)
    if "birth_date" not in text or text.empty:
        return ages
    if ages.notna().all():
        columns.report_unused(cells, "birth_date", "every row has an age")
        return ages
    born = _birth_dates(cells, ages.isna())
    is_before_birthday = 100 * when.dt.month + when.dt.day < 100 * born.dt.month + born.dt.day
    years = when.dt.year - born.dt.year - is_before_birthday
    # A year of two digits is read as 20yy, which for most patients is a century late.
    is_short = ~cells.text["birth_date"].str.contains(r"\d{4}")
    return ages.fillna(years.mask(is_short & (years < 0), years + 100))


def _birth_dates(cells: Cells, is_needed: pd.Series) -> pd.Series:
    """A date that cannot be read leaves the age unknown, since the appointment still stands."""
    given = cells.text["birth_date"]
    given = given.where(is_needed & ~given.str.casefold().isin(BLANKS), "")
    # A spreadsheet's day numbers for births are lower than those that other dates may have.
    serials = pd.to_numeric(given[given.str.fullmatch(r"[1-6]\d{4}")])
    given.loc[serials.index] = (_EXCEL_EPOCH + pd.to_timedelta(serials, unit="D")).astype("str")
    either = times.parse(given, day_first=True)[0].fillna(times.parse(given, day_first=False)[0])
    is_unusable = (given != "") & (either.isna() | either.isin(_NO_DATE))
    cells.report_rows(is_unusable, "left without an age, since the date of birth cannot be used")
    cells.text = cells.text.assign(birth_date=given.mask(is_unusable, ""))
    return cells.dates("birth_date", optional=True)


def _as_json(traits: pd.DataFrame) -> pd.Series:
    if traits.empty:
        return pd.Series("{}", traits.index, "str")
    kind = traits.groupby(list(traits), sort=False).ngroup()
    texts = [json.dumps(row) for row in traits.drop_duplicates().to_dict("records")]
    return pd.Series(texts, dtype="str").take(kind).set_axis(traits.index)
