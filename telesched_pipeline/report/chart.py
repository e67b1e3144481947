"""The geometry of the report's charts, for a view box of 340 by 130."""

from dataclasses import dataclass

import pandas as pd

from telesched_pipeline.clock import Clock

_LEFT, _RIGHT, _TOP, _BOTTOM = 34, 336, 8, 112


@dataclass(frozen=True)
class Chart:
    """Recent census, then the forecast and its interval, as SVG paths and labels."""

    history: str
    median: str
    band: str
    capacity: float | None
    levels: list[tuple[float, int]]
    days: list[tuple[float, str]]


def census_chart(
    history: pd.DataFrame, forecasts: pd.DataFrame, capacity: float | None, clock: Clock
) -> Chart:
    history = history[history["time"] <= forecasts["origin"].iloc[0]]
    start, end = history["time"].min(), forecasts["time"].max()
    values = pd.concat(
        [history["census"], forecasts["p10"], forecasts["p90"], pd.Series([capacity], dtype=float)]
    )
    low, high = int(values.min()), int(values.max()) + 1

    def x(time: pd.Timestamp) -> float:
        return round(float(_LEFT + (_RIGHT - _LEFT) * ((time - start) / (end - start))), 1)

    def y(value: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * (value - low) / (high - low), 1)

    def path(times: pd.Series, values: pd.Series) -> str:
        """A gap in the readings breaks the line."""
        moves = values.shift().isna()
        return "".join(
            f"{'M' if move else 'L'}{x(time)} {y(value)}{'h0' * move}"
            for time, value, move in zip(times, values, moves, strict=True)
            if pd.notna(value)
        )

    times = forecasts["time"]
    lower = path(times[::-1], forecasts["p10"][::-1]).replace("M", "L")
    midnights = pd.Series(pd.date_range(*clock.day_of(pd.Series([start, end]))))[
        :: 7 if clock.daily else 1
    ]
    return Chart(
        history=path(history["time"], history["census"]),
        median=path(times, forecasts["p50"]),
        band=f"{path(times, forecasts['p90'])}{lower}Z",
        capacity=y(capacity) if capacity else None,
        levels=[(y(level), level) for level in sorted({low, (low + high) // 2, high})],
        days=[
            (x(time), f"{day.day} {day:%b}" if clock.daily else f"{day:%a}")
            for day, time in zip(midnights, clock.instants(midnights), strict=True)
            if _LEFT <= x(time) < _RIGHT - 24
        ],
    )


@dataclass(frozen=True)
class ControlChart:
    """Each point is x, y, and whether it is outside the limit."""

    points: list[tuple[float, float, bool]]
    limit: str
    levels: list[tuple[float, str]]
    days: list[tuple[float, str]]


def control_chart(rows: pd.DataFrame) -> ControlChart:
    """One chart's points over the 28 days that end with its last."""
    limit, last = rows["high"].fillna(rows["low"]), rows["day"].max()
    low = (min(rows["value"].min(), limit.min()) * 10 // 1) / 10
    high = (max(rows["value"].max(), limit.max()) * 10 // 1 + 1) / 10
    days_back = (last - rows["day"]).dt.days
    x = (_RIGHT - 8 - (_RIGHT - _LEFT - 16) * days_back / 27).round(1)

    def y(value: float) -> float:
        return round(float(_BOTTOM - (_BOTTOM - _TOP) * (value - low) / (high - low)), 1)

    return ControlChart(
        points=list(zip(x, map(y, rows["value"]), rows["signal"].notna(), strict=True)),
        limit="".join(f"M{at - 5} {y(value)}h10" for at, value in zip(x, limit, strict=True)),
        levels=[(y(level), f"{level:.1f}") for level in (low, high)],
        days=[
            (at, f"{d.day} {d:%b}")
            for at, d, n in zip(x, rows["day"], days_back, strict=True)
            if n % 7 == 0
        ],
    )
