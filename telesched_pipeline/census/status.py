"""The one list of usable units, which every branch reads.

open     It reports, and has had patients in the last week. Only these units are planned for.
closed   It has read zero for a week, or the day is outside its dates in the list of units.
silent   Its last reading is too old. It stays so until it reports or is given a closing date.
frozen   Its feed repeats one value.
suspect  Its latest readings were set aside by the gate.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date

import numpy as np
import pandas as pd

from telesched_pipeline.census.readings import EVERY_UNIT
from telesched_pipeline.clock import Clock
from telesched_pipeline.findings import Finding
from telesched_pipeline.forecasting.calibration import QUANTILES
from telesched_pipeline.names import some_of

LOOKBACK_DAYS = 28
CLOSING = "the unit is closed by then"
# By whether census is daily: the fewest readings in a row that make a unit frozen, or suspect.
_SHORTEST_FREEZE = {False: 24, True: 5}
_SHORTEST_DOUBT = {False: 3, True: 1}
_CHANCE_OF_A_TRUE_FREEZE = 1e-6


def usable_units(
    day: date,
    grid: pd.DataFrame,
    received: pd.DataFrame,
    listed: pd.DataFrame,
    known_before: Collection[str],
    clock: Clock,
    max_silent_hours: int,
) -> pd.DataFrame:
    """The status of every unit that reports, is listed, or was known and not closed before.

    `grid` is the hourly census up to the day. `received` has the latest days' readings as they
    came, with those that were set aside.
    """
    today = pd.Timestamp(day)
    is_current = (grid["day"] == today).any()
    heard = heard_from(grid, clock, max_silent_hours) if is_current else set()
    of_grid = unit_status(grid, heard, clock).set_index("unit")["status"]
    names = sorted({*of_grid.index, *received["unit"], *listed["unit"], *known_before})
    facts = listed.set_index("unit").reindex(names)
    status = of_grid.reindex(names).fillna("silent").astype("str")
    status[status.index.isin(_suspect(grid, received, clock))] = "suspect"
    is_outside_dates = (facts["closed_on"] <= today) | (facts["opened_on"] > today)
    status[is_outside_dates] = "closed"

    has_patients = facts.index.isin(grid.loc[(grid["day"] == today) & (grid["census"] > 0), "unit"])
    listing = pd.Series("unlisted" if len(listed) else None, names, "str")
    listing[facts.index.isin(listed["unit"])] = "listed"
    listing[is_outside_dates & has_patients] = "outside its dates"
    rows = pd.DataFrame({"status": status, "listing": listing, "closed_on": facts["closed_on"]})
    return rows.rename_axis("unit").reset_index()


def unknown_units(named: Mapping[str, Iterable[str]], known: Iterable[str]) -> Iterator[Finding]:
    """A warning for each input, by its title, that names units which the site does not have."""
    known = {*known, EVERY_UNIT}
    for title, units in named.items():
        if unknown := sorted(set(units) - known):
            message = f"{title} names units that have no census, and those rows are not used"
            yield Finding(
                "unit_is_known", "warn", len(unknown), f"{message}: {some_of(unknown, 10)}."
            )


def open_units(status: pd.DataFrame) -> set[str]:
    return set(status.loc[status["status"] == "open", "unit"])


def to_forecast(status: pd.DataFrame) -> pd.DataFrame:
    """The open units, and those that are closed only in that they read zero."""
    has_closing_date = status["closed_on"].notna() if "closed_on" in status else False
    reads_zero = (status["status"] == "closed") & ~pd.Series(has_closing_date, status.index)
    return status.loc[(status["status"] == "open") | reads_zero, ["unit"]]


def emptied_once_closed(paths: pd.DataFrame, status: pd.DataFrame) -> pd.DataFrame:
    """Rows of unit, date and census, with no patients from each unit's closing date on."""
    if paths.empty:
        return paths
    closed_on = status.set_index("unit")["closed_on"].reindex(paths["unit"]).to_numpy()
    return paths.assign(census=paths["census"].mask(paths["date"] >= closed_on, 0))


def closed_forecasts(rows: pd.DataFrame, status: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    """Forecasts of no patients from each unit's closing date on."""
    if rows.empty:
        return rows
    closed_on = status.set_index("unit")["closed_on"].reindex(rows["unit"]).to_numpy()
    is_closed = clock.day_of(rows["time"]) >= closed_on
    emptied = rows.assign(**{name: rows[name].mask(is_closed, 0) for name in QUANTILES})
    return emptied.assign(note=rows["note"].mask(is_closed, CLOSING)) if "note" in rows else emptied


def heard_from(grid: pd.DataFrame, clock: Clock, max_silent_hours: int) -> set[str]:
    """The units whose last reading is recent, as of the last step at which any unit reported."""
    last_day = grid[grid["day"] == grid["day"].max()]
    read = last_day.dropna(subset="census")
    now = last_day[last_day["step"] == (read if len(read) else last_day)["step"].max()]
    max_silent_steps = max_silent_hours * clock.steps_per_day // 24
    return set(now.loc[now["steps_since_reading"] <= max_silent_steps, "unit"])


def _suspect(grid: pd.DataFrame, received: pd.DataFrame, clock: Clock) -> list[str]:
    """The units with several readings after their last published one: those were set aside."""
    last_published = grid.dropna(subset="census").groupby("unit")["step"].max()
    published_until = received["unit"].map(last_published).astype(float).fillna(-np.inf)
    counts = received.loc[clock.step_of(received["time"]) > published_until, "unit"].value_counts()
    return list(counts.index[counts >= _SHORTEST_DOUBT[clock.daily]])


def unit_status(grid: pd.DataFrame, heard_from: set[str], clock: Clock) -> pd.DataFrame:
    """The status of each unit in the grid's last day. `heard_from` have a recent enough reading."""
    rows = []
    for unit, unit_rows in grid.sort_values("step").groupby("unit"):
        if unit_rows["day"].max() < grid["day"].max():
            continue
        week = unit_rows.loc[
            unit_rows["step"] > unit_rows["step"].max() - 7 * clock.steps_per_day, "census"
        ]
        if unit not in heard_from:
            status = "silent"
        elif week.max() == 0:
            status = "closed"
        else:
            status = "frozen" if _is_frozen(unit_rows["census"].dropna(), clock) else "open"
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
