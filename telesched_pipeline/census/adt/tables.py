"""ADT as a table: a row per unit stay, or a row per event."""

import numpy as np
import pandas as pd

from telesched_pipeline.census.adt.layouts import EVENTS
from telesched_pipeline.census.adt.records import (
    SEPARATOR,
    Kind,
    PatientClass,
    Precision,
    as_records,
    in_sending_order,
    micros,
)
from telesched_pipeline.census.adt.words import KINDS, Vocabulary, class_after
from telesched_pipeline.errors import InputError
from telesched_pipeline.reading.headers import Layout
from telesched_pipeline.reading.inputs import ReadOptions
from telesched_pipeline.reading.notes import unused
from telesched_pipeline.reading.patients import numbered
from telesched_pipeline.reading.values import BLANKS, Cells, Origin

# A time of day, or a number that holds one.
_HAS_TIME = r"\d[:h]\d|\d{10}|\dT\d|\d ?[apAP]\.?[mM]|^\d{5}[.,]\d|\d{4}.* \d\d?(?:\.?\d\d)?$"
# What a spreadsheet makes of a long number, such as 1.23457E+11.
_ROUNDED_ID = r"\d(?:[.,]\d+)?[eE]\+\d\d"
_NULLS = [spelling for word in BLANKS[1:] for spelling in (word, word.upper(), word.title())]


def table_records(cells: Cells, layout: Layout, options: ReadOptions) -> pd.DataFrame:
    """The table's records. A few rows that cannot be used are set aside and reported."""
    words = Vocabulary(options.settings.adt)
    _reject_spreadsheet_damage(cells)
    cells.text = cells.text.mask(cells.text.isin(_NULLS), "")
    if len(cells.text) and (cells.text["unit"] == "").all():
        item = "event" if layout is EVENTS else "stay"
        raise InputError(
            f"{cells.where}: no {item} has a unit; check the column and export it again"
        )
    rows = _events(cells, words, options) if layout is EVENTS else _stays(cells, words, options)
    text = cells.text
    is_used = rows["kind"] != Kind.UNUSED
    cells.reject("patient_id", is_used & (text["patient_id"] == ""), "needs a patient id")
    is_no_name = text["unit"].str.contains(r"\n.*[,;\t|]") | (text["unit"].str.len() > 200)
    cells.complain("unit", is_no_name, "is no name; check its quotes")
    rows = cells.usable(rows)
    records = as_records({**rows, **_places(cells.text), **_identifiers(cells.text, options)})
    return in_sending_order(records, options.clock) if layout is EVENTS else records


def _reject_spreadsheet_damage(cells: Cells) -> None:
    """A failed lookup is not an open stay, and ids that lost their last digits join people."""
    for column in cells.text.columns.intersection(["outtime", "outdate"]):
        is_error = cells.text[column].str.upper() == "#N/A"
        cells.reject(column, is_error, "holds a spreadsheet's error; leave an open stay blank")
    for column in cells.text.columns.intersection(["patient_id", "prior_patient_id", "visit_id"]):
        cells.reject(
            column,
            cells.text[column].str.fullmatch(_ROUNDED_ID),
            "holds an id that a spreadsheet rounded to scientific notation; export ids as text",
        )


def _stays(cells: Cells, words: Vocabulary, options: ReadOptions) -> pd.DataFrame:
    clock, zone = options.clock, options.settings.timezone
    first, last = _whole_time(cells, "indate", "intime"), _whole_time(cells, "outdate", "outtime")
    cells.reject(first, cells.text[first] == "", "needs a time")
    start, _ = _instants(cells, first, options)
    wall, end = cells.times(last, zone, optional=True)
    # Systems that allow no blank mark an open stay with a date such as 9999-12-31 or 1900-01-01.
    is_open = (wall.dt.year > options.today.year + 1) | (wall.dt.year <= 1900)
    wall, end = wall.mask(is_open), end.mask(is_open)
    # A stay can end in the second pass of the hour that autumn repeats.
    end = end.fillna(clock.instants(wall, ~(clock.instants(wall) < start)))
    is_date = _is_date(cells.text[first]) | (_is_date(cells.text[last]) & ~is_open)
    return pd.DataFrame(
        {
            "kind": Kind.STAY,
            "patient_class": _classes(cells, words),
            "time": micros(start),
            "recorded": micros(start),
            "discharged": micros(end),
            "precision": is_date * Precision.DATE,
        },
        cells.text.index,
    )


def _events(cells: Cells, words: Vocabulary, options: ReadOptions) -> pd.DataFrame:
    codes, given = pd.factorize(cells.text["event"])
    meanings = [words.event(word) for word in given]
    is_unknown = pd.Series(
        np.array([each is None for each in meanings], bool)[codes], cells.text.index
    )
    remedy = "is not an event such as admit, transfer or discharge; name it under [adt.events]"
    if is_unknown.all():
        cells.complain("event", is_unknown, remedy)
    elif is_unknown.any():
        for rows in list(is_unknown[is_unknown].groupby(codes[is_unknown]))[:20]:
            _report(cells, rows[1], "event", f"set aside, with a word that {remedy}")
    names = [each or "ignore" for each in meanings]
    kind = np.array([KINDS[name] for name in names], np.int8)[codes]
    # Only known words are shown, so no stray cell reaches an alert.
    labels = [
        f"rows of the event {word}" if meaning == "ignore" else ""
        for word, meaning in zip(given, meanings, strict=True)
    ]
    classes = np.array(
        [[class_after(name, each) for each in PatientClass] for name in names], np.int8
    )

    column = _whole_time(cells, "date", "time")
    cells.text[column] = cells.text[column].mask(kind == Kind.UNUSED, "")
    cells.reject(column, (cells.text[column] == "") & (kind < Kind.MERGE), "needs a time")
    time, is_repeated = _instants(cells, column, options)
    recorded = _instants(cells, "recorded", options)[0] if "recorded" in cells.text else time
    is_date = _is_date(cells.text[column])
    # An event with only a date takes the time at which it was entered, if that was the same day.
    if is_date.any() and recorded is not time:
        is_same_day = is_date & (options.clock.day_of(recorded) == options.clock.day_of(time))
        time, is_date = (
            time.mask(is_same_day, recorded),
            is_date & ~(is_same_day & (recorded > time)),
        )
    return pd.DataFrame(
        {
            "kind": kind,
            "label": pd.Categorical(labels).take(codes),
            "patient_class": classes.reshape(-1, len(PatientClass))[codes, _classes(cells, words)],
            "time": micros(time),
            "recorded": micros(recorded.fillna(time)),
            "precision": np.where(is_date, Precision.DATE, is_repeated).astype(np.int8),
        },
        cells.text.index,
        copy=False,
    )


def _report(cells: Cells, rows: pd.Series, column: str, what: str) -> None:
    file, position = divmod(rows.idxmax(), Origin.STRIDE)
    first = cells.origins[file].place(position, column)
    unused(f"{first}: the first of {cells.count_rows(rows)} {what}")


def _classes(cells: Cells, words: Vocabulary) -> np.ndarray:
    if "patient_class" not in cells.text:
        return np.zeros(len(cells.text), np.int8)
    codes, given = pd.factorize(cells.text["patient_class"])
    classes = [words.patient_class(word) for word in given]
    is_unknown = pd.Series(
        np.array([each is None for each in classes], bool)[codes], cells.text.index
    )
    if is_unknown.any():
        what = "read without their unknown patient class; name it under [adt.patient_classes]"
        _report(cells, is_unknown, "patient_class", what)
    return np.asarray(np.array([each or 0 for each in classes], np.int8)[codes])


def _whole_time(cells: Cells, day: str, time: str) -> str:
    """The column with the whole time. A date beside a blank time of day stays a date."""
    if day not in cells.text or time not in cells.text:
        return day if day in cells.text else time
    dates, has_time = cells.text[day], cells.text[time] != ""
    if not has_time.any():
        return day
    if (column := cells.whole_time(day, time)) == day:
        cells.text[day] = cells.text[day].where(has_time, dates)
    return column


def _instants(cells: Cells, column: str, options: ReadOptions) -> tuple[pd.Series, pd.Series]:
    """The instants, and which of them could be in either pass of autumn's repeated hour."""
    wall, instants = cells.times(column, options.settings.timezone, optional=True)
    wall = wall.clip(pd.Timestamp("1800-01-01"), pd.Timestamp("2900-01-01"))
    is_repeated = options.clock.is_repeated(wall) & instants.isna()
    return instants.fillna(options.clock.instants(wall)), is_repeated


def _is_date(text: pd.Series) -> pd.Series:
    return (text != "") & ~text.str.contains(_HAS_TIME)


def _places(text: pd.DataFrame) -> dict[str, object]:
    def place(unit: pd.Series) -> pd.Categorical:
        hospital = text.get("hospital", "")
        return pd.Categorical((SEPARATOR + hospital + SEPARATOR + unit).where(unit != "", ""))

    columns = {"place": "unit", "prior_place": "from_unit"}
    return {name: place(text[column]) for name, column in columns.items() if column in text}


def _identifiers(text: pd.DataFrame, options: ReadOptions) -> dict[str, object]:
    def hashed(ids: pd.Series) -> pd.Series:
        return numbered(ids, options.patient_key)

    def of_person(ids: pd.Series) -> pd.Series:
        """As an HL7 id is hashed whose authority is the hospital."""
        if "hospital" not in text or options.settings.adt.hospitals_share_patient_ids:
            return hashed(ids)
        scoped = ids + SEPARATOR + text["hospital"].str.casefold()
        return hashed(scoped.where((ids != "") & (text["hospital"] != ""), ids))

    ids: dict[str, object] = {"patient": of_person(text["patient_id"])}
    ids["bare_id"] = hashed(text["patient_id"]) if "hospital" in text else ids["patient"]
    if "visit_id" in text:
        ids["visit"] = hashed(text["visit_id"])
    if "prior_patient_id" in text:
        ids["other"] = of_person(text["prior_patient_id"])
    if "bed" in text:
        bed = text.get("room", "") + "^" + text["bed"]
        ids["bed"] = hashed(bed.str.casefold().where(text["bed"] != "", ""))
    return ids
