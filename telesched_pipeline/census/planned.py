"""Planned admissions and surgeries, as far as they were booked at each origin.

A booking counts for an origin if it was made by then, was not cancelled by then, and is due after
the origin and by the target. It counts as made, cancelled or due at the first step that begins at
or after that moment, since that is the first census reading to follow it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
import pandas as pd

from telesched_pipeline.census.tables.features import Feature
from telesched_pipeline.clock import Clock
from telesched_pipeline.forecasting.panel import Array

KINDS = ("admission", "surgery")
_EVERY_UNIT = "*"
_USUAL_WEEKS = 4
# A day's forecasts start from origins of up to a week before, and compare with the usual weeks.
RECENT_DAYS = 7 * (_USUAL_WEEKS + 2)
_SPANS = {"": "between the origin and the target", "_1d": "in the day that ends with the target"}

PLANNED_FEATURES = tuple(
    Feature(f"planned_{kind}{span}{usual}", "number", f"{what} {when}.", lead_steps=0)
    for kind in KINDS
    for span, when in _SPANS.items()
    for usual, what in (
        ("", f"Patients whose {kind} is due"),
        (
            "_usual",
            f"The mean over the last {_USUAL_WEEKS} weeks of those due",
        ),
    )
)


def known_by(rows: pd.DataFrame, day: date, days_back: int, clock: Clock) -> pd.DataFrame:
    """The bookings as they stood at the end of `day`, from those due `days_back` days before."""
    end = pd.Timestamp(day)
    is_recent = rows["date"] >= pd.Timestamp(day - timedelta(days_back))
    rows = rows[is_recent & (clock.day_of(rows["booked_at"]) <= end)]
    cancelled_at = rows["cancelled_at"]
    return rows.assign(cancelled_at=cancelled_at.where(clock.day_of(cancelled_at) <= end))


def unknown_units(rows: pd.DataFrame, units: Sequence[str]) -> list[str]:
    """The units that have bookings and no census."""
    return sorted(set(rows["unit"]) - {*units, _EVERY_UNIT})


@dataclass(frozen=True)
class Bookings:
    """`rows` has each booking's kind and patients, its unit's column, and its three steps."""

    rows: pd.DataFrame
    units: int
    steps_per_day: int

    @classmethod
    def of(cls, planned: pd.DataFrame, units: Sequence[str], clock: Clock) -> Self:
        def first_step_from(times: pd.Series) -> pd.Series:
            return clock.step_of(times.dropna() - pd.Timedelta(microseconds=1)) + 1

        planned = planned[~planned["unit"].isin(unknown_units(planned, units))]
        planned = planned.reset_index(drop=True)
        rows = planned[["kind", "patients"]].assign(
            # Bookings for every unit get the column after the last.
            column=pd.Index([*units, _EVERY_UNIT]).get_indexer(planned["unit"]),
            booked=first_step_from(planned["booked_at"]),
            cancelled=first_step_from(planned["cancelled_at"]),
            due=first_step_from(planned["time"]),
        )
        return cls(rows, len(units), clock.steps_per_day)

    def at(self, steps: Array, units: Array, horizon: int) -> dict[str, Array]:
        """The planned features for each origin step and unit column."""
        week = 7 * self.steps_per_day
        first, last = int(steps.min()) - _USUAL_WEEKS * week, int(steps.max())
        features = {}
        for kind, rows in self.rows.groupby("kind"):
            for span, length in zip(_SPANS, (horizon, self.steps_per_day), strict=True):
                due = self._patients_due(rows, first, last, horizon, length)
                earlier = [due[steps - first - n * week, units] for n in range(1, _USUAL_WEEKS + 1)]
                features[f"planned_{kind}{span}"] = due[steps - first, units]
                features[f"planned_{kind}{span}_usual"] = np.mean(earlier, axis=0)
        return features

    def _patients_due(
        self, rows: pd.DataFrame, first: int, last: int, horizon: int, length: int
    ) -> Array:
        """By origin and unit, the patients due in the `length` steps that end with the target."""
        start = np.maximum(rows["booked"], rows["due"] - horizon)
        stop = np.fmin(rows["cancelled"], rows["due"] - max(0, horizon - length))
        changes = np.zeros((last + 2 - first, self.units + 1))
        for step, sign in ((start, 1), (np.maximum(start, stop), -1)):
            position = (step.clip(first, last + 1) - first).astype(int)
            np.add.at(changes, (position, rows["column"]), sign * rows["patients"])
        due = changes.cumsum(axis=0)
        return np.asarray(due[:, :-1] + due[:, -1:])
