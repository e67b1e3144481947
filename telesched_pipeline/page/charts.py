"""The look of the report's Matplotlib charts. Lines differ by dash and marker as well as colour."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from markupsafe import Markup, escape

INK, GREY, BLUE, RED = "#1c2530", "#66727f", "#0b62a4", "#c2410c"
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
    "axes.labelcolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8ecef",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "ytick.left": False,
    "legend.frameon": False,
}


@contextmanager
def chart(height: float = 1.7, left: float = 0.1, bottom: float = 0.25) -> Iterator[Any]:
    """Margins are fixed, since working them out takes longer than drawing."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE):
        low = bottom / height
        axes = Figure((3.9, height)).add_axes((left, low, 0.96 - left, 0.97 - low))
        axes.locator_params(axis="y", nbins=4)
        yield axes


def as_svg(axes: Any, label: str) -> Markup:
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


def label_days(axes: Any, form: str) -> None:
    from matplotlib import dates

    first, last = axes.get_xlim()
    axes.xaxis.set_major_locator(dates.DayLocator(interval=int((last - first) / 7.5) + 1))
    axes.xaxis.set_major_formatter(dates.DateFormatter(form))
