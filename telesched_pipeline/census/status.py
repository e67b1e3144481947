"""Which units can be forecast."""

import numpy as np
import pandas as pd

from telesched_pipeline.clock import Clock

USABLE = ("open", "closed")
LOOKBACK_DAYS = 28
_SHORTEST_FREEZE = {False: 24, True: 5}
_CHANCE_OF_A_TRUE_FREEZE = 1e-6


def unit_status(grid: pd.DataFrame, heard_from: set[str], clock: Clock) -> pd.DataFrame:
    """The status of each unit in the grid's last day. `heard_from` have a recent enough reading."""
    rows = []
    for unit, own in grid.sort_values("step").groupby("unit"):
        if own["day"].max() < grid["day"].max():
            continue
        week = own.loc[own["step"] > own["step"].max() - 7 * clock.steps_per_day, "census"]
        if unit not in heard_from:
            status = "silent"
        elif week.max() == 0:
            status = "closed"
        else:
            status = "frozen" if _is_frozen(own["census"].dropna(), clock) else "open"
        rows.append((unit, status))
    return pd.DataFrame(rows, columns=["unit", "status"])


def _is_frozen(readings: pd.Series, clock: Clock) -> bool:
    """Whether one value has stood far longer than this unit's own habits allow."""
    changes = np.flatnonzero(np.diff(readings))
    if not len(changes) or readings.iloc[-1] == 0:
        return False
    stood = len(readings) - changes[-1] - 1
    # Quiet nights make long runs likelier than the mean rate of change suggests.
    longest_before = np.diff(changes, prepend=-1).max()
    is_unlikely = (1 - len(changes) / (changes[-1] + 2)) ** stood < _CHANCE_OF_A_TRUE_FREEZE
    return bool(stood >= max(_SHORTEST_FREEZE[clock.daily], 2 * longest_before) and is_unlikely)
