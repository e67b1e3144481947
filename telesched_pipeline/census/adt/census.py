"""Hourly census and flows from patient-level records."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd

from telesched_pipeline.census.adt import coverage
from telesched_pipeline.census.adt.history import PASSED_OVER, history_of
from telesched_pipeline.census.adt.lost import end_lost_stays
from telesched_pipeline.census.adt.records import HOUR, OPEN, instants, micros
from telesched_pipeline.census.adt.stays import NO_BED, SENT_TWICE, fold, in_one_place
from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings
from telesched_pipeline.findings import Finding
from telesched_pipeline.reading.containers import over_limit

STILL_OPEN = "stays are still open"


def _is_routine(tallied: str) -> bool:
    """Whether a line of the tally is about records that every sound feed has, and census skips."""
    return tallied in (NO_BED, SENT_TWICE) or tallied.endswith(PASSED_OVER)


def findings_of(tally: dict[str, int]) -> Iterator[Finding]:
    """A warning for each oddity, and one for all that census has no use for."""
    routine = {text: count for text, count in tally.items() if _is_routine(text)}
    for text, count in tally.items():
        if text not in routine and text != STILL_OPEN:
            yield Finding("records_fit", "warn", count, f"Over all ADT files, {text}.")
    if routine:
        # Without the single counts, which would make it a new alert every day.
        message = f"Over all ADT files, {'; '.join(sorted(routine))}."
        yield Finding("records_used", "warn", sum(routine.values()), message)


def end_of(day: date, clock: Clock) -> int:
    return int(micros(clock.instants(pd.Series([pd.Timestamp(day + timedelta(1))])))[0])


def hourly(
    files: list[pd.DataFrame], settings: Settings, today: date, tally: Counter[str]
) -> pd.DataFrame:
    """Rows of the adt table for each unit and hour that the files, oldest first, cover.

    Census at hour H counts the stays with in <= H < out. The flows at H are those since the hour
    before, so they explain its change and hold nothing from after H. The list is emptied, to free
    its memory.
    """
    clock = Clock(settings.timezone)
    tomorrow = end_of(today, clock)
    records, units = history_of(files, tomorrow, settings, tally)
    events = coverage.activity(records, tomorrow)
    if events.empty:
        return pd.DataFrame()
    span = events["time"].agg(["min", "max"]).to_numpy()
    folded = fold(records, int(span[1]), settings.adt, tally)
    del records  # they can be large
    stays = end_lost_stays(folded.stays, units, span[1], settings.adt.end_overdue_stays, tally)
    stays = in_one_place(stays, tally)
    if stays.empty:
        return pd.DataFrame()
    tally[STILL_OPEN] += (stays["end"] == OPEN).sum()

    hours = clock.frame(*clock.step_of(instants(span)))
    used = np.unique(stays["unit"])
    if len(hours) * len(used) > settings.input.max_rows:
        what = "its units times its hours make more rows"
        raise over_limit("ADT", what, "max_rows", settings.input)
    is_known = coverage.covered(
        hours, events, stays, folded, units, clock, settings.adt.complete_from, tally
    )[:, used]
    figures = _flows(stays, used, micros(hours["time"]))
    hour, unit = np.nonzero(is_known)
    return pd.DataFrame(
        {
            "day": hours["day"].array.take(hour),
            "time": hours["time"].array.take(hour),
            "unit": pd.Categorical.from_codes(unit, [units.names[each] for each in used]),
            **{name: counts[is_known] for name, counts in figures.items()},
            "readings": np.int8(1),
        },
        copy=False,
    )


def _flows(stays: pd.DataFrame, used: np.ndarray, hours: np.ndarray) -> dict[str, np.ndarray]:
    """Each flow, and the census that they add up to, by hour and used unit."""
    patient, start, end = (stays[name].to_numpy() for name in ("patient", "start", "end"))
    unit = np.searchsorted(used, stays["unit"])
    goes_on = (np.roll(patient, -1) == patient) & (np.roll(start, -1) == end)
    changes_unit = np.roll(unit, -1) != unit

    def count(times: np.ndarray, which: np.ndarray) -> np.ndarray:
        """With a first row for all that came before the first hour's flows."""
        row = (1 - (hours[0] - times[which]) // HOUR).clip(0, len(hours) + 1)
        counts = np.bincount(row * len(used) + unit[which], minlength=(len(hours) + 2) * len(used))
        return counts.reshape(len(hours) + 2, -1)[:-1].astype(np.int32)

    flows = {
        "admits": count(start, ~np.roll(goes_on, 1)),
        "discharges": count(end, ~goes_on & (end != OPEN)),
        "transfers_in": count(start, np.roll(goes_on & changes_unit, 1)),
        "transfers_out": count(end, goes_on & changes_unit),
    }
    net = flows["admits"] - flows["discharges"] + flows["transfers_in"] - flows["transfers_out"]
    flows["implied_census"] = net.cumsum(0, np.int32)
    return {name: counts[1:] for name, counts in flows.items()}
