"""Scenarios, the nurses that they imply, and the float pool."""

from telesched_pipeline.tables.contract import UNIT, Column, Table, quantile_columns

_DATE = Column("date", "date", "The local day of the shift.")
_SHIFT = Column("shift", "text", "Nursing shift.")
_NURSE = Column("nurse", "text", "A pool nurse's name, or a number within the home unit.")
_GENERATOR = Column("model", "text", "bootstrap, var or vae.")

SCENARIO_SCORES = Table(
    "scenario_scores",
    ("model",),
    (
        _GENERATOR,
        Column("weeks", "integer", "Held-out weekly origins that were scored."),
        Column("energy", "number", "Energy score, in patients. Lower is better."),
        Column("variogram", "number", "Variogram score of order one half. Lower is better."),
        Column("cover80", "number", "Percent of readings between p10 and p90."),
        Column("chosen", "flag", "Whether the week's scenarios come from this model."),
    ),
)
SCENARIO_MODEL = Table(
    "scenario_model",
    ("model",),
    (_GENERATOR, Column("state", "text", "The VAE's weights as JSON; empty for the others.")),
)
SCENARIOS = Table(
    "scenarios",
    ("scenario", "date", "shift", "unit"),
    (
        Column("scenario", "integer", "One joint path of all units."),
        _DATE,
        _SHIFT,
        UNIT,
        Column("census", "integer", "Patients present."),
        Column("nurses", "integer", "Whole nurses that they need."),
    ),
)
NURSE_NEED = Table(
    "nurse_need",
    ("unit", "date", "shift"),
    (
        UNIT,
        _DATE,
        _SHIFT,
        *quantile_columns("census_", "census"),
        *quantile_columns("nurses_", "nurses needed"),
    ),
)
STAFFING = Table(
    "nurse_staffing",
    ("date", "shift", "unit"),
    (_DATE, _SHIFT, UNIT, Column("nurses", "number", "Regular nurses, without the pool.")),
)
POOL = Table(
    "float_pool",
    ("nurse", "date"),
    (
        _NURSE,
        Column("unit", "text", "The home unit."),
        _SHIFT,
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
    _SHIFT,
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
    _DATE,
    _SHIFT,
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
