"""Forecasts, scenarios and what is delivered."""

from telesched_pipeline.tables.contract import UNIT, Column, Table

_ORIGIN = Column("origin", "instant", "The last step that the forecast saw.")
_HORIZON = Column("horizon", "integer", "Steps ahead: hours, or days for daily census.")
_MODEL = Column("model", "text", "lightgbm, persistence or seasonal_naive.")
_CHOSEN = Column("chosen", "flag", "Whether this model's forecast is the published one.")
_DATE = Column("date", "date", "The local day of the shift.")
_SHIFT = Column("shift", "text", "Nursing shift.")


def _quantiles(prefix: str, what: str) -> tuple[Column, ...]:
    return tuple(
        Column(f"{prefix}p{q}", "number", f"{q}th percentile of {what}.") for q in (10, 50, 90)
    )


FORECAST_INPUTS = Table(
    "forecast_inputs",
    ("horizon", "unit", "feature"),
    (
        UNIT,
        _ORIGIN,
        _HORIZON,
        Column("feature", "text", "Taken at the origin, or at the target if it begins target_."),
        Column("value", "number", "Its value; null across a gap."),
        Column("known_at", "instant", "When the value was known; null for the calendar."),
    ),
)
FORECAST_MODELS = Table(
    "forecast_models",
    ("horizon", "model"),
    (
        _HORIZON,
        _MODEL,
        _CHOSEN,
        Column("held_out_rows", "integer", "Forecasts that scored and calibrated the model."),
        Column("held_out_mae", "number", "Their mean absolute error, in patients."),
        Column("offset_p10", "number", "10th percentile of their errors, in units of spread."),
        Column("offset_p90", "number", "90th percentile of the same."),
        Column("state", "text", "What was learnt: LightGBM's text format, or empty."),
    ),
)
FORECASTS = Table(
    "forecasts",
    ("unit", "horizon", "model"),
    (
        UNIT,
        _ORIGIN,
        _HORIZON,
        Column("time", "instant", "The step that is forecast."),
        _MODEL,
        _CHOSEN,
        Column("calibrated", "flag", "False while history is too short to measure errors."),
        *_quantiles("", "census"),
    ),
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
        *_quantiles("census_", "census"),
        *_quantiles("nurses_", "nurses needed"),
    ),
)
OUTBOX = Table(
    "outbox",
    ("file",),
    (
        Column("file", "text", "Name within outbox/<day>/."),
        Column("bytes", "integer", "Its size."),
        Column("content", "text", "A hash of its content."),
    ),
)
