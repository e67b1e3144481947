"""Ending the stays whose discharge was lost, so that lost messages do not add up."""

from collections import Counter

import numpy as np
import pandas as pd

from telesched_pipeline.census.adt.places import Units
from telesched_pipeline.census.adt.records import DAY, HOUR, OPEN

# A bed is shared if this share of its arrivals find someone who is known to stay an hour more.
_SHARED_BED_SHARE = 0.05
# Until a unit's beds have changed hands this often, two arrivals close together may share one.
_MIN_HANDOVERS, _CLOSE_TOGETHER = 10, 12 * HOUR
# No stay is overdue before its unit has finished this many, or before it is this long.
_MIN_FINISHED_STAYS, _MIN_OVERDUE = 30, 7 * DAY
# Fewer overdue stays than this may well be real, so they are only reported.
_MIN_OVERDUE_TO_END = 3


def end_lost_stays(
    stays: pd.DataFrame, units: Units, last_time: int, end_overdue: bool, tally: Counter[str]
) -> pd.DataFrame:
    """The stays, with an earlier `end` for unfinished ones that cannot have gone on."""
    end = stays["end"].to_numpy().copy()
    in_single_bed = _end_at_next_occupant(stays, end, units, tally)
    was_ended = end < stays["end"].to_numpy()
    unfinished = stays["is_unfinished"].to_numpy()
    start, heard = stays["start"].to_numpy(), stays["last_heard"].to_numpy()
    for unit, rows in stays.groupby("unit").indices.items():
        finished, doubtful = rows[~unfinished[rows]], rows[unfinished[rows] & ~was_ended[rows]]
        if unit < 0 or len(finished) < _MIN_FINISHED_STAYS:
            continue
        lengths = end[finished] - start[finished]
        silence = np.minimum(end[doubtful], last_time) - heard[doubtful]
        limit = max(_rounded(2 * np.quantile(lengths, 0.99)), _MIN_OVERDUE)
        is_overdue = silence > limit
        # A patient whose bed nobody else has taken is most likely still in it.
        can_end = ~in_single_bed[doubtful] & end_overdue
        if (lost := (is_overdue & can_end).sum()) >= _MIN_OVERDUE_TO_END:
            # Discharges are being lost, so end a stay once that is likelier than its length.
            could_be_overdue = (last_time - start[rows] > limit).sum()
            likelier_lost = _rounded(np.quantile(lengths, max(0.9, 1 - lost / could_be_overdue)))
            is_ended = can_end & (silence > min(limit, likelier_lost))
            ended = doubtful[is_ended]
            end[ended] = np.minimum(end[ended], heard[ended] + _rounded(np.median(lengths)))
            text = "were open far longer than its others, and were ended after its usual stay"
            tally[f"stays on {units.names[unit]} {text}"] += len(ended)
            is_overdue &= ~is_ended
        text = "have been open far longer than its others, and still count; check their discharges"
        tally[f"stays on {units.names[unit]} {text}"] += (
            is_overdue & (end[doubtful] == OPEN)
        ).sum()
    return stays.assign(end=end)


def _rounded(length: float) -> int:
    """Up to whole days, or hours, so that one more day's data seldom changes old census."""
    step = DAY if length > DAY else HOUR
    return int(-(-length // step) * step)


def _end_at_next_occupant(
    stays: pd.DataFrame, end: np.ndarray, units: Units, tally: Counter[str]
) -> np.ndarray:
    """Shortens `end` in place. Returns which stays are in a bed that holds one patient."""
    in_single_bed = np.zeros(len(stays), bool)
    in_beds = stays[(stays["bed"] != 0) & (stays["unit"] >= 0)].sort_values("start", kind="stable")
    position = in_beds.index.to_numpy()
    patient, start, heard, unfinished = (
        in_beds[name].to_numpy() for name in ("patient", "start", "last_heard", "is_unfinished")
    )
    single_beds, handovers = [], Counter[int]()
    for (unit, _), rows in in_beds.groupby(["unit", "bed"]).indices.items():
        taken_until = np.maximum.accumulate(np.where(unfinished[rows], start[rows], heard[rows]))
        is_newcomer = patient[rows[1:]] != patient[rows[:-1]]
        overlaps = (is_newcomer & (taken_until[:-1] > start[rows[1:]] + HOUR)).sum()
        if overlaps < _SHARED_BED_SHARE * len(rows) and not units.has_shared_beds[unit]:
            single_beds.append((unit, rows))
            handovers[unit] += (is_newcomer & ~unfinished[rows[:-1]]).sum()
    for unit, rows in single_beds:
        in_single_bed[position[rows]] = True
        wait = 0 if handovers[unit] >= _MIN_HANDOVERS else _CLOSE_TOGETHER
        for row in rows[unfinished[rows]]:
            later = rows[
                np.searchsorted(start[rows], max(heard[row], start[row] + wait), "right") :
            ]
            later = later[patient[later] != patient[row]]
            if len(later) and start[later[0]] < end[position[row]]:
                end[position[row]] = start[later[0]]
                tally["stays had no discharge, and were ended by their bed's next occupant"] += 1
    return in_single_bed
