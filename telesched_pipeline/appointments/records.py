"""What was known of appointments on a day, and the facts that the risk models use."""

import json
from collections.abc import Collection
from datetime import date

import numpy as np
import pandas as pd

from telesched_pipeline.appointments.tables import OUTCOMES

OLDEST = 125
# The outcome of a row that only takes back an earlier file's row. No table has it.
WITHDRAWN = "withdrawn"
# The facts that the models work out for themselves. All others are traits, as the file gave them.
OWN_FACTS = (
    *("lead", "age", "age_and_lead", "clinic", "weekday", "eve", "hour", "booked_hour"),
    *("others_that_day", "booked_at_visit", "seen_since_booking", "missed_since_booking"),
    *("same_day", "intercept"),
)
_LONGEST_RECORD = 30


def standing(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that are appointments. An earlier release stored no provider."""
    rows = rows[rows["outcome"] != WITHDRAWN]
    return rows.assign(provider=rows["provider"].fillna("") if "provider" in rows else "")


def last_day(rows: pd.DataFrame) -> date | None:
    """Return the last day that the rows show to have taken place."""
    done = rows.loc[rows["outcome"].isin(OUTCOMES[:2]), "date"]
    return done.max().date() if len(done) else None


def known_on(rows: pd.DataFrame, day: date) -> pd.DataFrame:
    """Return the rows as they were known on `day`, without later bookings and outcomes.

    An undated cancellation of a coming appointment counts only if the rows end by `day`.
    """
    end = pd.Timestamp(day)
    is_current = (last_day(rows) or day) <= day
    rows = rows[rows[["booked_on", "date"]].min(axis=1) <= end]
    called_off = (rows["cancelled_on"] <= end) | (rows["cancelled_on"].isna() & is_current)
    is_known = (rows["date"] <= end) | ((rows["outcome"] == "cancelled") & called_off)
    later = ["outcome", "cancelled_on", "minutes"]
    return rows.assign(**{column: rows[column].where(is_known) for column in later})


def learnable(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["outcome"].notna() & rows["fault"].isna()]


def outcome_codes(rows: pd.DataFrame) -> np.ndarray:
    return np.asarray(pd.Index(OUTCOMES).get_indexer(rows["outcome"]))


def lead_days(rows: pd.DataFrame) -> pd.Series:
    return (rows["date"] - rows["booked_on"]).dt.days.clip(lower=0)


def is_eve(rows: pd.DataFrame, holidays: Collection[date]) -> pd.Series:
    """Return whether the day is at a weekend, or is the last before one or before a holiday."""
    tomorrow = rows["date"] + pd.Timedelta(days=1)
    return (rows["date"].dt.day_of_week >= 4) | tomorrow.isin(pd.to_datetime(list(holidays)))


def traits(rows: pd.DataFrame) -> pd.DataFrame:
    codes, kinds = pd.factorize(rows["traits"])
    table = pd.DataFrame([json.loads(kind) for kind in kinds], range(len(kinds)), dtype="str")
    return table.fillna("").take(codes).set_axis(rows.index)


def facts(rows: pd.DataFrame, everything: pd.DataFrame, holidays: Collection[date]) -> pd.DataFrame:
    """Return the risk models' features: what was known before each appointment's day."""
    lead = lead_days(rows)
    ahead = everything[everything["booked_on"] < everything["date"]]
    that_day = ahead.groupby(["patient", "date"]).size().rename("count")
    others = rows.join(that_day, on=["patient", "date"])["count"].fillna(0) - (lead > 0)
    past = learnable(everything)
    row, earlier = earlier_pairs(rows, past)
    after_booking = (past["date"].to_numpy()[earlier] - rows["booked_on"].to_numpy()[row]).astype(
        int
    )
    outcome = outcome_codes(past)[earlier]

    def has(kind: np.ndarray) -> np.ndarray:
        return np.bincount(row, kind, len(rows)) > 0

    return traits(rows).assign(
        lead=lead,
        age=rows["age"].where(rows["age"].between(0, OLDEST)),
        clinic=rows["clinic"],
        weekday=rows["date"].dt.day_of_week,
        eve=is_eve(rows, holidays),
        hour=rows["time_of_day"].astype("str").str[:2].fillna(""),
        booked_hour=rows["booked_hour"].fillna(0).astype(int),
        others_that_day=others.clip(0, 2).astype(int),
        booked_at_visit=has((after_booking == 0) & (outcome == 0)),
        seen_since_booking=has((after_booking > 0) & (outcome == 0)),
        missed_since_booking=has((after_booking > 0) & (outcome == 1)),
    )


def earlier_pairs(rows: pd.DataFrame, past: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Pair positions in `rows` with positions in `past` of the same patient on an earlier day.

    Only a patient's latest outcomes count, so the cost stays linear in the rows.
    """
    patient = pd.factorize(pd.concat([rows["patient"], past["patient"]]))[0].astype(np.int64)
    days = [each["date"].to_numpy("datetime64[D]").astype(np.int64) for each in (rows, past)]
    # One integer that sorts by patient and then by day.
    keys = patient * 2**24 + np.concatenate(days) + 2**23
    row_keys, past_keys = keys[: len(rows)], keys[len(rows) :]
    order = np.argsort(past_keys, kind="stable")
    end = np.searchsorted(past_keys[order], row_keys)
    begin = np.searchsorted(past_keys[order], patient[: len(rows)] * 2**24)
    row = np.repeat(np.arange(len(rows)), np.minimum(end - begin, _LONGEST_RECORD))
    return row, order[end[row] - 1 - (np.arange(len(row)) - np.searchsorted(row, row))]
