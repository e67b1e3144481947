"""No-show risk over a file of appointments, and the booking of one session."""

import json
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from telesched_pipeline.appointments import evaluation
from telesched_pipeline.appointments.booking.case import Case
from telesched_pipeline.appointments.coefficients import coefficient_table
from telesched_pipeline.appointments.hybrid import Hybrid
from telesched_pipeline.appointments.inputs.appointments import read_appointments
from telesched_pipeline.appointments.inputs.columns import excluded, group_names
from telesched_pipeline.config import validated
from telesched_pipeline.errors import InputError
from telesched_pipeline.one_off.arguments import (
    DayLike,
    PathOrName,
    SettingsLike,
    TableLike,
    as_day,
    as_file,
    as_settings,
)
from telesched_pipeline.reading.containers import read_text
from telesched_pipeline.reading.notes import unused


@dataclass(frozen=True)
class NoShowRisk:
    """Each test appointment's risk, and how good the risks were."""

    # appointment_id, p_no_show and p_cancel.
    risk: pd.DataFrame
    # The model beside its baselines, and its calibration by group.
    scores: pd.DataFrame
    groups: pd.DataFrame
    # The appointment_id and the fault of each row that was not learnt from.
    set_aside: pd.DataFrame
    # The model's coefficients and weights, as a site's attendance_coefficients has them.
    coefficients: pd.DataFrame


def no_show_risk(
    source: TableLike, test_from: DayLike, *, settings: SettingsLike = None
) -> NoShowRisk:
    """Give each appointment from `test_from` on its risk, using earlier days only."""
    chosen, first = as_settings(settings), as_day(test_from, "test_from")
    with as_file(source, "appointments") as path:
        rows = read_appointments(path, chosen, secrets.token_bytes())
        for fault, count in rows["fault"].value_counts().items():
            unused(f"{count} rows are set aside, and not learnt from: {fault}")
        test = rows[rows["date"] >= pd.Timestamp(first)]
        if test.empty:
            raise InputError(f"{path} has no appointment from {first} on")
    holidays = chosen.calendar.holidays(rows["date"].min(), rows["date"].max())
    model = Hybrid.fit(rows[rows["date"] < pd.Timestamp(first)], holidays, excluded(chosen))
    chances = model.predict(test, rows, holidays)
    risk = test[["appointment_id"]].assign(p_no_show=chances[:, 1], p_cancel=chances[:, 2])
    return NoShowRisk(
        risk=risk.round(6).reset_index(drop=True),
        scores=evaluation.compare(rows, first, holidays, excluded(chosen)),
        groups=evaluation.by_group(test, chances, group_names(chosen)),
        set_aside=rows.dropna(subset="fault")[["appointment_id", "fault"]].reset_index(drop=True),
        coefficients=coefficient_table(model),
    )


def book(case: Mapping[str, Any] | PathOrName) -> dict[str, Any]:
    """The best booking of a day's requests, or the best slot for one caller.

    `case` is a mapping or a JSON file. It and the answer have the keys of `telesched book`.
    """
    if isinstance(case, Mapping):
        return validated(Case, case, "").answer()
    try:
        given = json.loads(read_text(Path(case)))
    except json.JSONDecodeError as error:
        raise InputError(f"{case}: not valid JSON: {error}") from None
    return validated(Case, given, str(case)).answer()
