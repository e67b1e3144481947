"""Clinics in the report, and their files in the outbox."""

from telesched_pipeline.appointments import tables
from telesched_pipeline.appointments.report import clinics
from telesched_pipeline.page.exports import Export
from telesched_pipeline.page.section import Section

CLINICS = Section(
    name="clinics",
    title="Clinics",
    build=clinics.section,
    position=40,
    actions_position=50,
    missed_as={"reminder_calls": "reminder calls", "booking_plan": "bookings"},
    settings=("appointments",),
)
EXPORTS = [
    Export(tables.REMINDER_CALLS, "reminder_calls.csv", optional=("provider",)),
    Export(tables.BOOKING_PLAN, "booking_plan.csv", optional=("provider",)),
    Export(tables.SESSION_OUTLOOK, "session_outlook.csv", optional=("provider",)),
    Export(tables.ATTENDANCE_SCORES, "attendance_scores.csv"),
    Export(tables.ATTENDANCE_GROUPS, "attendance_groups.csv"),
    Export(tables.ATTENDANCE_COEFFICIENTS, "attendance_coefficients.csv"),
]
