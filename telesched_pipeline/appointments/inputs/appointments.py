"""Appointments and their outcomes, from one file."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from telesched_pipeline.config import Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.names import plain
from telesched_pipeline.reading.headers import Layout, read_columns
from telesched_pipeline.reading.patients import numbered
from telesched_pipeline.reading.times import clock_text
from telesched_pipeline.reading.values import Cells

CLINIC = ("clinic", "clinic_name", "clinic_id", "department")
_HEADERS = {
    "appointment_id": ("appointment_id", "appt_id", "visit_id", "booking_id", "encounter_id"),
    "patient": ("patient_id", "patient", "mrn", "pat_id"),
    "date": (
        *("appointment_date", "appointment_day", "appointment_datetime", "appointment_at"),
        *("appt_date", "visit_date", "date"),
    ),
    "time": ("appointment_time", "appt_time", "start_time", "time"),
    "booked": (
        *("booked_on", "booked_at", "booked", "booking_date", "scheduled_day", "scheduled_date"),
        *("scheduled_at", "scheduled_on", "created_at"),
    ),
    "outcome": ("outcome", "status", "appointment_status"),
    "no_show": ("no_show", "missed", "dna"),
    "attended": ("attended", "showed_up", "showed", "show"),
    "cancelled": ("cancelled", "canceled"),
    "cancelled_on": ("cancelled_on", "canceled_on", "cancelled_at", "canceled_at", "cancel_date"),
    "clinic": CLINIC,
    "place": ("neighbourhood", "neighborhood", "location"),
    "age": ("age", "patient_age"),
    "minutes": ("consultation_minutes", "service_minutes", "actual_minutes"),
}
# Other columns are left out unless the settings name them: they may be filled in after the visit.
_TRAITS = {
    "sex": ("sex", "gender"),
    "insurance": ("insurance", "payer", "coverage"),
    "marital_status": ("marital_status",),
    "visit_type": ("visit_type", "appointment_type"),
    "welfare": ("scholarship", "welfare"),
    "hypertension": ("hypertension", "hipertension"),
    "diabetes": ("diabetes",),
    "alcoholism": ("alcoholism",),
    "disability": ("disability", "handicap", "handcap"),
}
_OUTCOME_WORDS = {
    "attended": ("attended", "show", "showed", "showedup", "kept", "completed", "arrived", "seen"),
    "no_show": ("noshow", "missed", "dna", "didnotattend"),
    "cancelled": ("cancelled", "canceled", "cancel", "cancellation", "rescheduled"),
    "": ("", "booked", "scheduled", "confirmed", "pending"),
}
_OLDEST = 125


def read_appointments(path: Path, settings: Settings, key: bytes) -> pd.DataFrame:
    """A row per appointment id, the last winning. Impossible rows stay, marked by `fault`."""
    clinic_settings = settings.appointments
    traits = _traits([*clinic_settings.features, *clinic_settings.groups])
    required = [["appointment_id"], ["patient"], ["date", "time"], ["booked"]]
    required += [
        ["outcome", "no_show", "attended"],
        *([name] for name in traits.keys() - _TRAITS.keys()),
    ]
    layout = Layout(
        "appointments", _HEADERS | traits, required, private=("patient", "appointment_id")
    )
    cells = read_columns(path, layout, settings.input)
    text = cells.text
    given = text.reindex(columns=list(_HEADERS), fill_value="").astype("str")
    for column in cells.private:
        cells.reject(column, text[column] == "", "needs an id")
    column = cells.whole_time()
    when, booked = (cells.wall_times(each, settings.timezone) for each in (column, "booked"))
    cancelled = cells.wall_times("cancelled_on", settings.timezone, optional=True)
    cells.within_span({column: when, "booked": booked})
    clinic = given["clinic" if "clinic" in text else "place"]
    has_times = (when != when.dt.normalize()).any()
    rows = pd.DataFrame(
        {
            "appointment_id": text["appointment_id"],
            "patient": numbered(text["patient"], key),
            "clinic": clinic.where(clinic != "", "(clinic)"),
            "date": when.dt.normalize(),
            "time_of_day": clock_text(when.dt.hour * 60 + when.dt.minute) if has_times else None,
            "booked_on": booked.dt.normalize(),
            "booked_hour": booked.dt.hour.astype(float),
            "outcome": _outcomes(cells, cancelled),
            "cancelled_on": cancelled.dt.normalize(),
            "age": cells.numbers("age", whole=False) if "age" in text else np.nan,
            "minutes": cells.numbers("minutes", whole=False) if "minutes" in text else np.nan,
            "traits": _as_json(text[[name for name in traits if name in text]]),
        }
    )
    rows = cells.usable(rows)
    faults = {
        "booked after its day": rows["booked_on"] > rows["date"],
        "an impossible age": (rows["age"] < 0) | (rows["age"] > _OLDEST),
        "cancelled before it was booked": rows["cancelled_on"] < rows["booked_on"],
    }
    fault = pd.Series(np.select(list(faults.values()), list(faults), ""), rows.index, "str")
    rows = rows.assign(fault=fault.where(fault != ""))
    is_replaced = rows.duplicated("appointment_id", keep="last")
    cells.report_rows(is_replaced, "replaced by a later row with the same appointment id")
    return rows[~is_replaced].reset_index(drop=True)


def trait_name(header: str) -> str:
    """The name under which a header's column is kept."""
    spelt = {plain(each): name for name, all_ in (_HEADERS | _TRAITS).items() for each in all_}
    name = spelt.get(plain(header), header)
    return "clinic" if name == "place" else name


def excluded(settings: Settings) -> set[str]:
    """The columns kept out of the model: those so listed, and groups that are not features too."""
    clinic_settings = settings.appointments
    features, groups, exclude = (
        set(map(trait_name, each))
        for each in (clinic_settings.features, clinic_settings.groups, clinic_settings.exclude)
    )
    usable = {*_TRAITS, "age", "clinic", *features}
    if unknown := sorted(exclude - usable - groups):
        raise InputError(
            f"appointments.exclude: {', '.join(unknown)} is not one of {', '.join(sorted(usable))}"
        )
    return exclude | (groups - usable)


def _traits(extra: list[str]) -> dict[str, tuple[str, ...]]:
    names = {trait_name(header) for header in extra} - {"age", "clinic"}
    if reserved := sorted(names & _HEADERS.keys()):
        raise InputError(f"appointments: {', '.join(reserved)} cannot be a feature or a group")
    return {name: (name,) for name in sorted(names)} | _TRAITS


def _outcomes(cells: Cells, cancelled_on: pd.Series) -> pd.Series:
    text = cells.text
    if "outcome" in text:
        words = {word: name for name, all_ in _OUTCOME_WORDS.items() for word in all_}
        outcome = text["outcome"].map({v: words.get(plain(v)) for v in text["outcome"].unique()})
        cells.complain("outcome", outcome.isna(), "is not attended, no-show, cancelled or booked")
    else:
        column = "no_show" if "no_show" in text else "attended"
        missed = cells.flags(column, blank=False) == (column == "no_show")
        outcome = missed.map({True: "no_show", False: "attended"}).mask(text[column] == "", "")
    if "cancelled" in text:
        outcome = outcome.mask(cells.flags("cancelled", blank=False), "cancelled")
    outcome = outcome.mask(cancelled_on.notna() & (outcome == ""), "cancelled")
    return outcome.astype("str").where(outcome != "")


def _as_json(traits: pd.DataFrame) -> pd.Series:
    if traits.empty:
        return pd.Series("{}", traits.index, "str")
    kind = traits.groupby(list(traits), sort=False).ngroup()
    texts = [json.dumps(row) for row in traits.drop_duplicates().to_dict("records")]
    return pd.Series(texts, dtype="str").take(kind).set_axis(traits.index)
