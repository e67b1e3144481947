"""The clinics' inputs: appointments with their outcomes, and the hours of each session."""

from datetime import timedelta
from pathlib import Path

from telesched_pipeline.appointments import records, tables
from telesched_pipeline.appointments.inputs.appointments import (
    read_appointments,
    read_with_withdrawals,
)
from telesched_pipeline.appointments.inputs.sessions import read_sessions
from telesched_pipeline.reading.inputs import Dated, Input, ReadOptions, TableInput, Tables


def _next_four_weeks(path: Path, options: ReadOptions) -> Tables:
    last = options.today + timedelta(27)
    return {tables.SESSIONS.name: read_sessions(path, options.settings, options.today, last)}


def _appointments(path: Path, options: ReadOptions) -> Tables:
    rows = read_appointments(path, options.settings, options.patient_key)
    return {tables.APPOINTMENTS.name: rows}


APPOINTMENTS = TableInput(
    folder="appointments",
    table=tables.APPOINTMENTS,
    read=lambda path, options: read_with_withdrawals(path, options.settings, options.patient_key),
    inspect=_appointments,
    key=("appointment_id",),
    history_tables=(tables.ATTENDANCE_HISTORY.name, tables.APPOINTMENTS.name),
    # Clinics close for up to three days.
    dated=Dated("Appointments", tables.APPOINTMENTS.name, records.last_day, quiet_days=3),
    settings=("input", "appointments"),
    has_patients=True,
    template="appointment_id,patient_id,clinic,provider,appointment_date,booked_on,status,age,sex\n"
    "A1,P1,Cardiology,Provider A,2025-01-01 09:00,2024-12-20,attended,54,F\n",
)
# Weekly hours become dated sessions, so the asset reads the newest file for its own days.
SESSIONS = Input(
    folder="sessions",
    inspect=_next_four_weeks,
    template="clinic,provider,weekday,start,end,slot_minutes\n"
    "Cardiology,Provider A,Wednesday,09:00,12:00,15\n",
)
