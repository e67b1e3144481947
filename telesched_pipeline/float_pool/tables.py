"""The float pool's inputs, its on-call list and call-ins, and how they turned out."""

from telesched_pipeline.census.tables.scenarios import SHIFT, SHIFT_DATE
from telesched_pipeline.lake.contract import UNIT, Column, Table

_NURSE = Column("nurse", "text", "A pool nurse's name, or a number within the home unit.")

STAFFING = Table(
    "nurse_staffing",
    ("date", "shift", "unit"),
    (SHIFT_DATE, SHIFT, UNIT, Column("nurses", "number", "Regular nurses, without the pool.")),
)
POOL = Table(
    "float_pool",
    ("nurse", "date"),
    (
        _NURSE,
        Column("unit", "text", "The home unit."),
        SHIFT,
        Column("pod", "text", "The nurse's pod; null for every pod that holds the home unit."),
        Column("certified", "text", "Acuities, with ; between; null for the home's and lighter."),
        Column("date", "date", "A day on duty; null for every day."),
    ),
)
ROUTES = Table(
    "float_routes",
    ("source", "target"),
    (
        Column("source", "text", "The unit or hospital that a nurse leaves."),
        Column("target", "text", "The unit or hospital that they may go to."),
        Column("days", "number", "Length of the secondment; null for the usual one."),
        Column("cost", "number", "Travel cost, in understaffed shifts; null for the usual one."),
    ),
)
_LISTING = (
    Column("date", "date", "The first day of the secondment."),
    _NURSE,
    SHIFT,
    Column("from_unit", "text", "The nurse's home unit."),
    Column("to_unit", "text", "Where they go if called."),
    Column("days", "integer", "Length of the secondment."),
    Column("cost", "number", "Travel and premium pay, in understaffed shifts."),
    Column("planned_on", "date", "The day whose data made the listing."),
)
ON_CALL = Table("on_call_plan", ("date", "nurse"), _LISTING)
CALL_INS = Table(
    "call_ins",
    ("date", "nurse"),
    (*_LISTING, Column("called", "flag", "Whether the nurse goes, or else works at home.")),
)
_STAFFED = (
    SHIFT_DATE,
    SHIFT,
    UNIT,
    Column("need", "number", "Census over the unit's patients per nurse."),
    Column("staffed", "number", "Regular nurses, and pool nurses whose home this is."),
    Column("moved", "number", "Pool nurses gained; negative if they left."),
    Column("short_at_home", "number", "Nurses short if the whole pool stays at home."),
    Column("short", "number", "Nurses short after the moves."),
    Column("surplus", "number", "Nurses to spare after the moves."),
)
OUTLOOK = Table("staffing_outlook", ("date", "shift", "unit"), _STAFFED)
OUTCOMES = Table("deployment_outcomes", ("date", "shift", "unit"), _STAFFED)
