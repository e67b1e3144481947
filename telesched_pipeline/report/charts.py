"""The report's charts, drawn by Matplotlib. Lines differ by dash and marker as well as colour."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from markupsafe import Markup, escape

from telesched_pipeline.clock import Clock

_INK, _GREY, _BLUE, _RED = "#1c2530", "#66727f", "#0b62a4", "#c2410c"
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "telesched",  # equal data, equal bytes
    "text.parse_math": False,
    "font.size": 9,
    "font.family": "sans-serif",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.edgecolor": "#c3cbd3",
    "axes.labelcolor": _GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8ecef",
    "xtick.color": _GREY,
    "ytick.color": _GREY,
    "ytick.left": False,
    "legend.frameon": False,
}


@contextmanager
def _axes(height: float = 1.7, left: float = 0.1, bottom: float = 0.25) -> Iterator[Any]:
    """Margins are fixed, since working them out takes longer than drawing."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE):
        low = bottom / height
        axes = Figure((3.9, height)).add_axes((left, low, 0.96 - left, 0.97 - low))
        axes.locator_params(axis="y", nbins=4)
        yield axes


def _svg(axes: Any, label: str) -> Markup:
    text = io.StringIO()
    axes.figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    box = re.search(r'viewBox="[^"]*"', text.getvalue())
    body = re.sub(
        r'\s*\n\s*| id="\w+_\d+"|<style.*?</style>',
        " ",
        text.getvalue().partition('version="1.1">')[2],
    )
    body = re.sub(r"font(-family)?: [^;\"]*", "", re.sub(r"(\.\d\d)\d+(?=[^<>]*>)", r"\1", body))
    return Markup(f'<svg {box and box[0]} role="img" aria-label="{escape(label)}">{body}')


def _by_date(axes: Any, form: str) -> None:
    from matplotlib import dates

    first, last = axes.get_xlim()
    axes.xaxis.set_major_locator(dates.DayLocator(interval=int((last - first) / 7.5) + 1))
    axes.xaxis.set_major_formatter(dates.DateFormatter(form))


def census(
    history: pd.DataFrame, ahead: pd.DataFrame, capacity: float | None, clock: Clock
) -> Markup:
    with _axes() as axes:
        axes.plot(clock.local(history["time"]), history["census"], color=_INK, linewidth=1.1)
        start = history.dropna(subset="census")[-1:]
        start = start.assign(**dict.fromkeys(("p10", "p50", "p90"), start["census"]))
        rows = pd.concat([start, ahead])
        times = clock.local(rows["time"])
        axes.fill_between(times, rows["p10"], rows["p90"], color=_BLUE, alpha=0.18, linewidth=0)
        axes.plot(times, rows["p50"], "--", color=_BLUE, marker="o", markersize=2.5, linewidth=1.3)
        if capacity:
            axes.axhline(capacity, color=_RED, linestyle=":", linewidth=1.6)
        axes.margins(x=0.02, y=0.1)
        axes.locator_params(axis="y", integer=True)
        _by_date(axes, "%d %b" if clock.daily else "%a")
        return _svg(axes, f"Census and forecast for {ahead['unit'].iloc[0]}")


def errors(rows: pd.DataFrame, over: str) -> Markup:
    """`rows` has the forecast's and persistence's error, by day or by the labels in its index."""
    with _axes(2.2, 0.14, 0.45) as axes:
        axes.plot(rows.index, rows["forecast"], "o-", color=_BLUE, markersize=4, label="Forecast")
        axes.plot(
            rows.index, rows["persistence"], "s--", color=_GREY, markersize=4, label="Persistence"
        )
        axes.set(ylim=(0, 1.35 * rows.max().max() or 1), ylabel="Mean error, patients", xlabel=over)
        axes.legend(ncols=2, loc="upper left")
        if isinstance(rows.index, pd.DatetimeIndex):
            day = pd.Timedelta(days=1)
            axes.set_xlim(
                min(rows.index[0], rows.index[-1] - 5 * day) - day / 2, rows.index[-1] + day / 2
            )
            _by_date(axes, "%d %b")
        return _svg(axes, f"Forecast error against persistence, by {over.lower()}")


def calibration(bands: pd.DataFrame) -> Markup:
    with _axes(2.2, 0.14, 0.45) as axes:
        top = 110 * bands[["predicted", "observed"]].max().max() or 1
        axes.plot([0, top], [0, top], ":", color=_GREY, label="Perfect")
        sizes = 15 + 120 * bands["appointments"] / bands["appointments"].max()
        axes.scatter(
            100 * bands["predicted"], 100 * bands["observed"], sizes, _BLUE, label="Risk bands"
        )
        axes.set(
            xlabel="Predicted no-shows, %",
            ylabel="Actual no-shows, %",
            xlim=(0, top),
            ylim=(0, top),
        )
        axes.legend(loc="upper left", markerscale=0.6)
        return _svg(axes, "Predicted against actual no-shows")


def forecast_png(forecasts: pd.DataFrame, most: int = 12) -> bytes:
    """For the Dagster UI: the published median and band of the first few units."""
    with _axes(2.6, 0.14, 0.45) as axes:
        for unit, own in list(forecasts[forecasts["chosen"]].groupby("unit"))[:most]:
            axes.plot(own["horizon"], own["p50"], marker=".", label=f" {unit}")
            axes.fill_between(own["horizon"], own["p10"], own["p90"], alpha=0.12)
        axes.set(xlabel="Steps ahead", ylabel="Census")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
        picture = io.BytesIO()
        axes.figure.savefig(picture, format="png", dpi=90, bbox_inches="tight")
        return picture.getvalue()
