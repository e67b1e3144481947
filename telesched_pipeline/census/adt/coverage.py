"""Which hours the records cover. The others are gaps, never a census of what little is known."""

from collections import Counter
from datetime import date

import numpy as np
import pandas as pd

from telesched_pipeline.census.adt.places import Units
from telesched_pipeline.census.adt.records import (
    DAY,
    HOUR,
    NO_TIME,
    OPEN,
    Columns,
    Kind,
    instants,
    micros,
)
from telesched_pipeline.census.adt.stays import Folded
from telesched_pipeline.clock import Clock
from telesched_pipeline.errors import InputError
from telesched_pipeline.names import some_of

# By chance, none of this many expected events comes about once in a thousand times.
_UNLIKELY_COUNT = 7
# Less is asked of an extract, about 1 in 50: a few days' gap costs less than invented history.
_MISSED_DEPARTURES = 4
# A silence that spans no whole day must be this long, and miss this many records.
_LONG_SILENCE, _LONG_SILENCE_COUNT = 18 * HOUR, 50
# A feed that began with patients already in is incomplete while more of its discharges are theirs.
_MAX_LONE_SHARE = 0.05


def activity(records: Columns, tomorrow: int) -> pd.DataFrame:
    """The unit, time and entry time of each thing that happened. A stay's end is one too."""
    happened = records["time"] < tomorrow
    ends = records["discharged"]
    has_ended = (records["kind"] == Kind.STAY) & (ends != NO_TIME) & (ends < tomorrow)
    return pd.DataFrame(
        {
            "unit": np.concatenate([records["unit"][happened], records["unit"][has_ended]]),
            "time": np.concatenate([records["time"][happened], ends[has_ended]]),
            "recorded": np.concatenate([records["recorded"][happened], ends[has_ended]]),
        },
        copy=False,
    )


def covered(
    hours: pd.DataFrame,
    events: pd.DataFrame,
    stays: pd.DataFrame,
    folded: Folded,
    units: Units,
    clock: Clock,
    complete_from: date | None,
    tally: Counter[str],
) -> np.ndarray:
    """For each hour and unit, whether its census is known. `stays` do not overlap."""
    times, days = micros(hours["time"]), hours["day"].to_numpy()
    first_stay = np.full(len(units.names), OPEN)
    np.minimum.at(first_stay, stays["unit"], stays["start"])
    first_hour = (np.searchsorted(times, first_stay, "right") - 1).clip(0)
    is_known = (days[:, None] >= days[first_hour]) & (first_stay != OPEN)

    visits = _visits(stays)
    if complete_from:
        is_early = days < np.datetime64(complete_from)
    else:
        start = max(_extract_start(visits, times[-1]), _warm_up_end(folded, times[0], clock))
        is_early = days < days[max(0, np.searchsorted(times, start, "right") - 1)]
    hospitals = np.array(units.hospitals)
    names = sorted(set(hospitals[first_stay != OPEN]))
    silences = {}
    for name in names:
        its_units = np.flatnonzero(hospitals == name)
        its_events = events if len(names) == 1 else events[events["unit"].isin(its_units)]
        silences[name] = _silences(its_events, times, days, is_early)
    is_silent = np.all([is_gap for is_gap, _ in silences.values()], axis=0)
    # What comes before a gap, with nobody leaving, is only the start of some long stays.
    before_departures = np.flatnonzero(is_silent & (times < visits["end"].min()))
    if len(before_departures) and not complete_from:
        is_early |= np.arange(len(times)) <= before_departures[-1]
    if is_early.any() and not is_early.all():
        text = f"hours before {pd.Timestamp(days[~is_early][0]):%Y-%m-%d} are gaps"
        tally[f"{text}, since the records hold only some of their patients"] += is_early.sum()
    for name, (is_gap, is_quiet) in silences.items():
        is_known[np.ix_(is_gap, hospitals == name)] = False
        source = f" from {name}" * (len(names) > 1 and bool(name))
        for which, text in (
            (is_gap, f"days lack records{source}, and have a gap; have them sent again"),
            (is_quiet, f"days have no record{source}, and count as quiet in so small a feed"),
        ):
            dates = np.unique(days[which & ~is_early]).astype("datetime64[D]").astype(str).tolist()
            tally[f"{text}: {some_of(dates[::-1], 10)}"] += len(dates)
    return np.asarray(is_known & ~is_early[:, None])


def _visits(stays: pd.DataFrame) -> pd.DataFrame:
    """The start and end of each unbroken run of one patient's stays."""
    patient, start, end = (stays[name].to_numpy() for name in ("patient", "start", "end"))
    goes_on = (patient[1:] == patient[:-1]) & (start[1:] == end[:-1])
    return pd.DataFrame({"start": start[np.r_[True, ~goes_on]], "end": end[np.r_[~goes_on, True]]})


def _extract_start(visits: pd.DataFrame, last_time: int) -> int:
    """An extract of the stays that overlap a period shows no one leaving before that period.

    It is known by how many should have left before the first one does: the sum of the cumulative
    hazards (Nelson-Aalen) of those who have then been in for over a day.
    """
    first_departure = min(visits["end"].min(), last_time)
    ages = first_departure - visits["start"].to_numpy()
    lengths = np.minimum(visits["end"], last_time) - visits["start"]
    finished = np.sort(lengths[visits["end"] <= last_time])
    if len(finished):
        at_risk = len(lengths) - np.searchsorted(np.sort(lengths), finished)
        hazard = np.r_[0, np.cumsum(1 / at_risk)]
        is_extract = hazard[np.searchsorted(finished, ages[ages > DAY])].sum() >= _MISSED_DEPARTURES
    else:  # a list of the patients who are in
        is_extract = (ages > 2 * DAY).sum() >= _UNLIKELY_COUNT
    return int(first_departure) if is_extract else NO_TIME


def _warm_up_end(folded: Folded, first_time: int, clock: Clock) -> int:
    """The start of the day after the opening days on which unknown patients keep leaving."""
    if len(folded.lone_discharges) < _UNLIKELY_COUNT:
        return NO_TIME
    lone, every = (
        clock.day_of(instants(np.array(times, np.int64))).value_counts().sort_index()
        for times in (folded.lone_discharges, folded.discharges)
    )
    lone = lone.reindex(every.index, fill_value=0)
    # Over three days, so that one day without such a discharge does not end it.
    ahead = pd.api.indexers.FixedForwardWindowIndexer(window_size=3)
    lone_ahead, every_ahead = (each.rolling(ahead, min_periods=1).sum() for each in (lone, every))
    complete = every.index[lone_ahead <= _MAX_LONE_SHARE * every_ahead]
    if complete.empty:
        raise InputError(
            f"ADT gives no census yet: {lone.sum():,} of its {every.sum():,} discharges are of"
            " patients whose admission it lacks. Add the stays of those who were in when it began,"
            " or set adt.complete_from"
        )
    if complete[0] == every.index[0]:
        return first_time
    return int(micros(clock.instants(pd.Series(complete[:1])))[0])


def _silences(
    events: pd.DataFrame, times: np.ndarray, days: np.ndarray, is_early: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each hour, whether it lies in a silence too long for chance, or else on a quiet day."""
    is_gap = np.zeros(len(times), bool)
    if events.empty:
        return is_gap, is_gap
    day_of_hour = np.unique(days, return_inverse=True)[1]
    midnights = times[np.flatnonzero(np.diff(day_of_hour, prepend=-1))][1:]
    happened, entered = (
        np.bincount(np.searchsorted(midnights, events[name], "right"), minlength=len(midnights) + 1)
        for name in ("time", "recorded")
    )
    first_day = max(np.flatnonzero(happened)[0], day_of_hour[np.argmin(is_early)])
    per_day = happened[first_day:].mean()
    # A day whose messages are lost still has the few events that were entered a day late.
    is_silent = (happened == 0) | ((entered == 0) & (happened < per_day / 4))
    is_silent[:first_day] = False
    if entered.astype(bool).sum() < happened.astype(bool).sum() / 2:  # entry times of an export
        is_silent &= happened == 0
    run = np.cumsum(~is_silent)
    is_unlikely = is_silent & (np.bincount(run, is_silent)[run] * per_day >= _UNLIKELY_COUNT)
    is_gap = is_unlikely[day_of_hour]
    # Files need not be cut at local midnight, so a lost one may span parts of two days.
    moments = np.append(np.sort(events["time"]), times[-1])
    length = np.diff(moments)
    is_long = (length >= _LONG_SILENCE) & (length / DAY * per_day >= _LONG_SILENCE_COUNT)
    for at in np.flatnonzero(is_long):
        within = slice(*np.searchsorted(times, moments[at : at + 2], "right"))
        is_whole_days = is_gap[within].any() and (~is_gap[within]).sum() < _LONG_SILENCE / HOUR / 3
        is_gap[within] |= not is_whole_days
    return is_gap, is_silent[day_of_hour] & ~is_gap
