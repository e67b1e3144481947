"""Planned admissions and surgeries."""

from dataclasses import replace

from telesched_pipeline.lake.contract import Column, Table

PLANNED_HISTORY = Table(
    "planned_history",
    ("time", "unit", "kind", "booked_at", "position"),
    (
        Column("time", "instant", "When the patients are due."),
        Column("date", "date", "The local day of that time."),
        Column("unit", "text", "The unit that expects them; * if it is not known."),
        Column("kind", "text", "admission or surgery."),
        Column("booked_at", "instant", "When the booking was made."),
        Column("position", "integer", "Tells apart bookings that are otherwise alike, from 0."),
        Column("cancelled_at", "instant", "When it was cancelled, if it has been."),
        Column("patients", "number", "How many patients the booking is for."),
    ),
)
PLANNED_ARRIVALS = replace(PLANNED_HISTORY, name="planned_arrivals")
