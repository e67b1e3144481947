"""All files' records as one history, in which newer files correct older ones."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from telesched_pipeline.census.adt.people import identify
from telesched_pipeline.census.adt.places import Units, units_of
from telesched_pipeline.census.adt.records import (
    COLUMNS,
    DAY,
    NO_TIME,
    OPEN,
    Columns,
    Kind,
    Precision,
)
from telesched_pipeline.census.adt.stays import SENT_TWICE
from telesched_pipeline.census.adt.visit import NO_UNIT
from telesched_pipeline.config import Settings
from telesched_pipeline.errors import InputError

PASSED_OVER = "do not bear on census, and were passed over"
# Dates far from the others are typing errors while they are fewer than this share.
_MAX_STRAY_SHARE = 0.1


def history_of(
    files: list[pd.DataFrame], tomorrow: int, settings: Settings, tally: Counter[str]
) -> tuple[Columns, Units]:
    """The events that count, with `unit` and `prior_unit` in place of their places."""
    records, units = _joined(files, settings, tally)
    files.clear()
    identify(records, tally)
    keep = (records["kind"] <= Kind.CANCEL_RETURN) & _has_plausible_time(
        records, tomorrow, settings, tally
    )
    keep[_replaced_stays(records, keep, tally)] = False
    for name in ("bare_id", "other", "other_visit", "file"):
        del records[name]
    for name in records:
        records[name] = records[name][keep]
    return records, units


def _joined(
    files: Sequence[pd.DataFrame], settings: Settings, tally: Counter[str]
) -> tuple[Columns, Units]:
    records = {
        name: np.concatenate([rows[name].to_numpy() for rows in files])
        for name, (dtype, _) in COLUMNS.items()
        if dtype != "category"
    }
    records["file"] = np.repeat(np.arange(len(files), dtype=np.int32), list(map(len, files)))
    numbers: dict[str, int] = {"": 0}

    def coded(name: str) -> np.ndarray:
        parts = []
        for rows in files:
            column = pd.Categorical(rows[name])
            codes = [numbers.setdefault(text, len(numbers)) for text in column.categories.tolist()]
            parts.append(np.array(codes, np.int32)[column.codes])
        return np.concatenate(parts)

    place, prior_place, label = coded("place"), coded("prior_place"), coded("label")
    texts = list(numbers)
    for code, count in enumerate(np.bincount(label).tolist()):
        if code and count:
            tally[f"{texts[code]} {PASSED_OVER}"] += count
    _locate(records, place)
    counts = np.bincount(np.concatenate([place, prior_place])).tolist()
    places = Counter({texts[code]: count for code, count in enumerate(counts) if count})
    units = units_of(places, settings.adt, tally)
    unit = np.array([units.number_of_place.get(text, NO_UNIT) for text in texts], np.int32)
    return records | {"unit": unit[place], "prior_unit": unit[prior_place]}, units


def _locate(records: Columns, place: np.ndarray) -> None:
    """Give FHIR stays the unit and bed of the Location that they refer to, from any file."""
    at = np.flatnonzero(records["kind"] == Kind.LOCATION)
    if not len(at):
        return
    locations = pd.Series(at, records["other"][at]).groupby(level=0).last()
    stays = np.flatnonzero(records["kind"] == Kind.STAY)
    found = locations.index.get_indexer(records["other"][stays])
    stays, source = stays[found >= 0], locations.to_numpy()[found[found >= 0]]
    place[stays], records["bed"][stays] = place[source], records["bed"][source]
    place[at] = 0


def _has_plausible_time(
    records: Columns, tomorrow: int, settings: Settings, tally: Counter[str]
) -> np.ndarray:
    time, is_event = records["time"], records["kind"] <= Kind.CANCEL_RETURN
    is_future = is_event & (time >= tomorrow) & (records["kind"] != Kind.PREADMIT)
    tally["records are dated after today, and were set aside"] += int(is_future.sum())
    is_past = is_event & (time < tomorrow)
    past, years = time[is_past], settings.input.max_span_years
    if not len(past) or np.ptp(past) <= years * 365.25 * DAY:
        return np.asarray(~is_future)
    is_stray = is_past & (np.abs(time - np.median(past)) > years * 365.25 * DAY / 2)
    if is_stray.sum() > max(1, _MAX_STRAY_SHARE * len(past)):
        first, last = (pd.Timestamp(each, unit="us") for each in (past.min(), past.max()))
        raise InputError(
            f"ADT runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}, over {years:g} years;"
            " correct the dates, or raise the setting input.max_span_years"
        )
    text = f"records are dated over {years / 2:g} years from the others, and were set aside"
    tally[text] += int(is_stray.sum())
    return np.asarray(~is_future & ~is_stray)


def _replaced_stays(records: Columns, keep: np.ndarray, tally: Counter[str]) -> np.ndarray:
    """The positions of the stays that are replaced, repeated or impossible."""
    given = np.flatnonzero(keep & (records["kind"] == Kind.STAY))
    names = ("patient", "visit", "unit", "file", "patient_class", "precision")
    rows = pd.DataFrame({name: records[name][given] for name in names}, given)
    end = records["discharged"][given]
    rows = rows.assign(start=records["time"][given], end=np.where(end == NO_TIME, OPEN, end))

    is_encounter = records["kind"] == Kind.ENCOUNTER
    newest = pd.Series(records["file"][is_encounter]).groupby(records["visit"][is_encounter]).max()
    rows = rows[~(rows["visit"].map(newest) > rows["file"])]
    rows = rows.drop(_overlapped_by_newer_files(rows[~rows["visit"].isin(newest.index)]))

    tally["stays end before they begin, and were set aside"] += (rows["end"] < rows["start"]).sum()
    tally["stays have no length, and count at no hour"] += (rows["end"] == rows["start"]).sum()
    rows = rows[rows["end"] > rows["start"]]
    text = "stays have a date without a time, which is read as the start of that day"
    tally[text] += (rows["precision"] == Precision.DATE).sum()
    # Of a stay that was sent open and again closed, the closed one counts.
    rows = rows.sort_values("end", key=lambda end: end != OPEN, kind="stable")
    once = rows.drop_duplicates(["patient", "unit", "start"], keep="last")
    tally[SENT_TWICE] += len(rows) - len(once)
    return np.setdiff1d(given, once.index, assume_unique=True)


def _overlapped_by_newer_files(rows: pd.DataFrame) -> np.ndarray:
    """A newer file replaces a patient's stays within the time for which it shows that patient."""
    if rows["file"].nunique() < 2:
        return np.empty(0, np.int64)
    is_open = rows["end"] == OPEN
    last = rows["start"].where(is_open, np.maximum(rows["end"] - 1, rows["start"]))
    rows = rows[["patient", "file", "start"]].assign(last=last)
    spans = rows.groupby(["patient", "file"], as_index=False).agg({"start": "min", "last": "max"})
    pairs = rows.reset_index().merge(spans, on="patient", suffixes=("", "_newer"))
    is_replaced = (
        (pairs["file_newer"] > pairs["file"])
        & (pairs["start"] <= pairs["last_newer"])
        & (pairs["last"] >= pairs["start_newer"])
    )
    return np.asarray(pairs.loc[is_replaced, "index"].unique())
