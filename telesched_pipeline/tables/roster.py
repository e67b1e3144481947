"""The five workbooks as tables, and the schedule made from them."""

from telesched_pipeline.tables.contract import Column, Table

_MONTH = Column("month", "text", "The month that the workbooks describe, as YYYY-MM.")
_PROVIDER = Column("provider", "text", "Name on the contract; namesakes are numbered.")
_FACILITY = Column("facility", "text", "The site that is covered.")
_DATE = Column("date", "date", "The day on which the shift starts.")
_SHIFT = Column("shift", "text", "A shift named in the rules.")
_SLOT = (_MONTH, _FACILITY, _DATE, _SHIFT)
_SLOT_KEY = ("date", "shift", "facility")
_BASELINE = Column("baseline", "number", "Average consults, from the volume workbook.")

CONTRACTS = Table(
    "provider_contracts",
    ("month", "provider"),
    (
        _MONTH,
        _PROVIDER,
        Column("full_time", "flag", "Whether the provider should work exactly max_shifts."),
        Column("preferred_shifts", "text", "Separated by |; empty for no preference."),
        Column("max_shifts", "integer", "Shifts in the month."),
        Column("max_weekend_shifts", "integer", "Of those, at weekends."),
        Column("max_night_shifts", "integer", "Of those, at night."),
    ),
)
CREDENTIALS = Table(
    "provider_credentials", ("month", "provider", "facility"), (_MONTH, _PROVIDER, _FACILITY)
)
UNAVAILABLE = Table(
    "provider_unavailable", ("provider", "date", "shift"), (_MONTH, _PROVIDER, _DATE, _SHIFT)
)
SITE_SHIFTS = Table("site_shifts", _SLOT_KEY, (*_SLOT, _BASELINE))
CONSULT_VOLUME = Table(
    "consult_volume",
    _SLOT_KEY,
    (
        *_SLOT,
        _BASELINE,
        Column("scale", "number", "Forecast census over its recent mean; 1 without a forecast."),
        Column("volume", "number", "Expected consults."),
    ),
)
SCHEDULE = Table(
    "provider_schedule",
    ("date", "shift", "provider", "facility"),
    (
        _MONTH,
        _PROVIDER,
        _FACILITY,
        _DATE,
        _SHIFT,
        Column("planned_on", "date", "The day whose forecast the month was planned with."),
        Column("plan", "text", "A hash of the workbooks and rules that it was planned from."),
    ),
)
UNCOVERED = Table(
    "uncovered_shifts",
    _SLOT_KEY,
    (
        *_SLOT,
        Column("volume", "number", "Expected consults."),
        Column("cause", "text", "Why nobody covers the site."),
    ),
)
MISSES = Table(
    "roster_misses",
    ("month", "miss", "provider", "date"),
    (
        _MONTH,
        Column("miss", "text", "The aim that was missed."),
        _PROVIDER,
        Column("date", "date", "The shift's day; null for a miss over the month."),
        Column("shift", "text", "The shift; null for a miss over the month."),
        Column("amount", "number", "By how many shifts or consults."),
    ),
)
