"""The sheets on which managers say what they really did."""

from pathlib import Path

import pandas as pd

from telesched_pipeline.config import InputSettings
from telesched_pipeline.config.float_pool import LONGEST_SECONDMENT
from telesched_pipeline.float_pool.deployments import (
    CALLED,
    CAME_BACK,
    DECLINED,
    ELSEWHERE,
    NOT_CALLED,
)
from telesched_pipeline.names import plain
from telesched_pipeline.reading.headers import Layout, read_columns

_COLUMNS = {
    "date": ("date", "day", "shift_date"),
    "nurse": ("nurse", "name", "nurse_name", "nurse_id"),
    "shift": ("shift",),
    "to_unit": ("to_unit", "to", "sent_to"),
    "days": ("days", "secondment_days"),
    "action": ("action", "done", "outcome"),
    "reason": ("reason", "note", "notes", "comment", "comments"),
}
# "No" is not among them, since it could mean either that nobody asked or that the nurse said so.
_WORDS = {
    CALLED: ("called in", "sent", "went", "accepted", "deployed"),
    NOT_CALLED: ("stood down", "stayed home", "stays home", "home", "cancelled", "canceled"),
    DECLINED: ("refused", "sick", "unavailable", "no answer"),
    CAME_BACK: ("back", "returned", "ended early"),
    ELSEWHERE: ("elsewhere", "redirected", "reassigned"),
}
_ACTIONS = {plain(word): action for action, words in _WORDS.items() for word in (action, *words)}


def read_calls_made(path: Path, settings: InputSettings) -> pd.DataFrame:
    """Read a row for each nurse and date. One without an action says nothing, and is left out."""
    # People write freely in these two, and might name a patient.
    private = ("action", "reason")
    layout = Layout("calls_made", _COLUMNS, [["date"], ["nurse"], ["action"]], private=private)
    cells = read_columns(path, layout, settings)
    cells.fill(_COLUMNS)
    # A Mac may save an accent apart from its letter, and the pool's names have them joined.
    text = cells.text.apply(lambda column: column.str.normalize("NFC"))
    rows = pd.DataFrame(
        {
            "date": cells.dates("date"),
            "nurse": text["nurse"],
            "shift": text["shift"],
            "to_unit": text["to_unit"],
            "days": cells.counts("days", 1, LONGEST_SECONDMENT),
            "action": text["action"].map(plain).map(_ACTIONS).astype("str"),
            "reason": text["reason"],
        }
    )
    cells.reject("nurse", text["nurse"] == "", "needs a name")
    is_blank = text["action"] == ""
    cells.reject("action", rows["action"].isna() & ~is_blank, f"is not one of {', '.join(_WORDS)}")
    cells.report_rows(is_blank, "without an action not used")
    rows = cells.usable(rows).dropna(subset="action")
    rows = rows.drop_duplicates([name for name in rows if name != "reason"], keep="last")
    differs = rows.assign(nurse=rows["nurse"].map(plain)).duplicated(["date", "nurse"])
    cells.complain("nurse", differs, "has an earlier row for this date that differs; keep one")
    cells.finish()
    optional = {name: rows[name].mask(rows[name] == "") for name in ("shift", "to_unit", "reason")}
    return rows.assign(**optional).reset_index(drop=True)
