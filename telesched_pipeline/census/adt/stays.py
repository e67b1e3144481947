"""From records in any order to stays that never overlap for one patient.

Times are microseconds since 1970, and `tally` counts what was odd.
"""

from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd

from telesched_pipeline.census.adt.records import Kind

ORDINARY = _PASSED, _STILL_OPEN = "records of other types were passed over", "stays are still open"
OPEN = np.iinfo(np.int64).max
_NONE = np.iinfo(np.int64).min


def stays_of(records: pd.DataFrame, tally: Counter[str]) -> pd.DataFrame:
    """Patient, unit, start and end. Of `records`, those with a higher `file` are the newer."""
    times = {
        c: records[c].to_numpy("datetime64[us]").view(np.int64) for c in ("time", "end", "recorded")
    }
    rows = records[["kind", "patient", "visit", "other", "unit", "file"]].assign(**times)
    tally[_PASSED] += (rows["kind"] == Kind.OTHER).sum()
    rows["patient"] = _merged(rows)
    given = _given_stays(rows[rows["kind"] == Kind.STAY], tally)
    rows = rows[rows["kind"] < Kind.MERGE].drop(columns=["other", "file"])
    stays = pd.concat([given, _from_events(rows, tally)], ignore_index=True)
    tally["stays have no unit, and are counted nowhere"] += (stays["unit"] < 0).sum()
    stays = _in_one_place(stays, tally)
    tally[_STILL_OPEN] += (stays["end"] == OPEN).sum()
    return stays[stays["unit"] >= 0]


def _merged(rows: pd.DataFrame) -> pd.Series:
    merges = rows[(rows["kind"] == Kind.MERGE) & (rows["other"] != 0)].sort_values("time")
    into: dict[int, int] = {}

    def survivor(patient: int) -> int:
        while patient in into:
            patient = into[patient]
        return patient

    for old, new in zip(merges["other"], merges["patient"], strict=True):
        if survivor(old) != survivor(new):
            into[survivor(old)] = survivor(new)
    at = pd.Index(list(into), np.int64).get_indexer(rows["patient"])
    return rows["patient"].where(at < 0, np.array([*map(survivor, into), 0], np.int64)[at])


def _given_stays(rows: pd.DataFrame, tally: Counter[str]) -> pd.DataFrame:
    """A newer file replaces a patient's stays that begin within the time that it shows them."""
    rows = rows.assign(start=rows["time"], end=rows["end"].replace(_NONE, OPEN))
    if rows["file"].nunique() > 1:
        last = rows["start"].where(rows["end"] == OPEN, np.maximum(rows["end"] - 1, rows["start"]))
        spans = (
            rows.assign(last=last)
            .groupby(["patient", "file"], as_index=False)
            .agg(first=("start", "min"), last=("last", "max"))
        )
        pairs = (
            rows[["patient", "file", "start", "end"]]
            .reset_index()
            .merge(spans, on="patient", suffixes=("", "_new"))
        )
        overlaps = (pairs["start"] <= pairs["last"]) & (
            pairs["end"].where(pairs["end"] != OPEN, pairs["start"] + 1) > pairs["first"]
        )
        rows = rows.drop(
            pairs.loc[(pairs["file_new"] > pairs["file"]) & overlaps, "index"].unique()
        )
    tally["stays end before they begin, and were set aside"] += (rows["end"] < rows["start"]).sum()
    rows = rows[rows["end"] > rows["start"]]
    # Of a stay that was sent open and again closed, the closed one counts.
    rows = rows.sort_values("end", key=lambda end: end != OPEN, kind="stable")
    once = rows.drop_duplicates(["patient", "unit", "start"], keep="last").sort_index()
    tally["records were sent twice"] += len(rows) - len(once)
    return once[["patient", "unit", "start", "end"]]


def _from_events(rows: pd.DataFrame, tally: Counter[str]) -> pd.DataFrame:
    rows = rows.assign(recorded=rows["recorded"].where(rows["recorded"] != _NONE, rows["time"]))
    rows = _after_cancellations(rows, tally)
    rows = rows.take(np.lexsort([rows[c] for c in ("recorded", "kind", "time", "patient")]))
    patient, kind, time, unit, visit, admitted = (
        rows[c].to_numpy().copy() for c in ("patient", "kind", "time", "unit", "visit", "end")
    )
    is_same = np.r_[False, patient[1:] == patient[:-1]][: len(rows)]
    was_in = is_same & (np.roll(kind, 1) != Kind.DISCHARGE)
    # Admitted and discharged at one instant: a patient who was in already is discharged first.
    turns = np.flatnonzero(
        (kind == Kind.ADMIT)
        & was_in
        & np.roll(is_same & (kind == Kind.DISCHARGE), -1)
        & (time == np.roll(time, -1))
    )
    for column in (kind, unit, visit):
        column[turns], column[turns + 1] = column[turns + 1], column[turns]
    # A discharge ends only its own visit, so an older one's does not end the current stay.
    opener = np.maximum.accumulate(np.where(kind != Kind.DISCHARGE, np.arange(len(rows)), 0))
    has_opener = (patient[opener] == patient) & (kind[opener] != Kind.DISCHARGE)
    is_foreign = (
        (kind == Kind.DISCHARGE)
        & has_opener
        & (visit != 0)
        & (visit[opener] != 0)
        & (visit[opener] != visit)
    )
    patient, kind, time, unit, admitted = (
        each[~is_foreign] for each in (patient, kind, time, unit, admitted)
    )

    is_same, opens = np.r_[False, patient[1:] == patient[:-1]][: len(kind)], kind != Kind.DISCHARGE
    is_lone = ~opens & ~(is_same & np.roll(opens, 1))
    is_dated = (
        is_lone
        & (admitted != _NONE)
        & (admitted < time)
        & ~(is_same & (np.roll(time, 1) > admitted))
    )
    tally["discharges have no admission, and were passed over"] += (is_lone & ~is_dated).sum()
    end = np.where(opens, np.where(np.roll(is_same, -1), np.roll(time, -1), OPEN), time)
    stays = pd.DataFrame(
        {"patient": patient, "unit": unit, "start": np.where(opens, time, admitted), "end": end}
    )
    return stays[(opens | is_dated) & (stays["end"] > stays["start"])]


def _after_cancellations(rows: pd.DataFrame, tally: Counter[str]) -> pd.DataFrame:
    """A cancellation undoes the patient's latest such event, or the one at its own time."""
    rows = rows.take(np.lexsort([rows[c] for c in ("unit", "time", "kind", "recorded", "patient")]))
    key = ["patient", "recorded", "kind", "time", "unit"]
    is_repeat = np.all([rows[c].to_numpy() == np.roll(rows[c], 1) for c in key], 0) & (
        np.arange(len(rows)) > 0
    )
    tally["records were sent twice"] += is_repeat.sum()
    rows = rows[~is_repeat]
    patient, kind, time = (rows[c].to_numpy() for c in ("patient", "kind", "time"))
    is_live = kind <= Kind.DISCHARGE
    for cancel in np.flatnonzero(~is_live):
        first = np.searchsorted(patient, patient[cancel])
        same = first + np.flatnonzero(kind[first:cancel] == kind[cancel] - 3)
        exact = same[time[same] == time[cancel]]
        targets = [at for at in (exact if len(exact) else same[-1:]) if is_live[at]]
        if not len(exact) and kind[cancel] == Kind.CANCEL_TRANSFER:
            targets = list(same[is_live[same]][-1:])
        if not targets:
            tally["cancellations match no event, and were passed over"] += 1
            continue
        # Copies that were sent again at other times go too, and so does the rest of a visit.
        is_live[same[time[same] == time[targets[-1]]]] = False
        if kind[cancel] == Kind.CANCEL_ADMIT:
            later = np.flatnonzero(kind[targets[-1] + 1 : cancel] == Kind.ADMIT)
            is_live[targets[-1] : targets[-1] + 1 + later[0] if len(later) else cancel] = False
    return rows[is_live].sort_index()


def _in_one_place(stays: pd.DataFrame, tally: Counter[str]) -> pd.DataFrame:
    """Where stays overlap, the patient is in the one that began last, and then goes back."""
    stays = stays.take(np.lexsort([stays["start"], stays["patient"]]))
    patient, start, end = (stays[c].to_numpy() for c in ("patient", "start", "end"))
    has_next = np.r_[patient[1:] == patient[:-1], False][: len(stays)]
    # A stay that was left open cannot outlast the patient's next one.
    end = np.where(has_next & (end == OPEN), np.roll(start, -1), end)
    stays, clashes = stays.assign(end=end), has_next & (end > np.roll(start, -1))
    tally["stays overlap the patient's next one; the patient counts once"] += clashes.sum()
    is_tangled, parts = np.isin(patient, patient[clashes]), []
    tangled = stays[is_tangled].to_numpy(np.int64)
    for own in np.split(tangled, np.flatnonzero(np.diff(tangled[:, 0])) + 1):
        waiting, current = own.tolist()[::-1], []
        for begin, until in pairwise(sorted(set(own[:, 2:].ravel().tolist()))):
            while waiting and waiting[-1][2] <= begin:
                current.append(waiting.pop())
            while current and current[-1][3] <= begin:
                current.pop()
            parts += [(*stay[:2], begin, until) for stay in current[-1:]]
    untangled = pd.DataFrame(np.array(parts, np.int64).reshape(-1, 4), columns=stays.columns)
    return pd.concat([stays[~is_tangled & (end > start)], untangled], ignore_index=True)
