"""The public Python API. With `definitions.defs` and the command, it is all that is public.

No function here needs Dagster. Warnings, such as rows that were not used, go to the logger
`telesched_pipeline`.
"""

from telesched_pipeline.errors import InputError, RunError
from telesched_pipeline.findings import Finding
from telesched_pipeline.one_off.clinics import NoShowRisk, book, no_show_risk
from telesched_pipeline.one_off.desk import BookingDesk, Offers
from telesched_pipeline.one_off.float_pool import FloatPoolReplay, replay_float_pool
from telesched_pipeline.one_off.forecasts import Backtest, backtest, forecast
from telesched_pipeline.one_off.reading import CheckedFile, read_file, read_table
from telesched_pipeline.one_off.rosters import Audit, Roster, audit, repair, roster

__all__ = [
    "Audit",
    "Backtest",
    "BookingDesk",
    "CheckedFile",
    "Finding",
    "FloatPoolReplay",
    "InputError",
    "NoShowRisk",
    "Offers",
    "Roster",
    "RunError",
    "audit",
    "backtest",
    "book",
    "forecast",
    "no_show_risk",
    "read_file",
    "read_table",
    "repair",
    "replay_float_pool",
    "roster",
]
