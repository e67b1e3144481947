"""The prefilled sheet that a manager corrects and drops into inbox/calls_made."""

from telesched_pipeline.files import csv
from telesched_pipeline.page.section import Given

_COLUMNS = ["date", "nurse", "shift", "to_unit", "days", "action", "reason"]


def sheet_name(given: Given) -> str | None:
    """Each day's sheet has a name of its own, so that it replaces no other in the inbox."""
    if not given.has("call_ins", "deployments") or given.tables["call_ins"].empty:
        return None
    return f"calls_made_{given.tables['call_ins']['date'].max():%Y-%m-%d}.csv"


def sheet(given: Given) -> dict[str, str]:
    """The rows of the dates that the day calls for, with whatever has been recorded of them.

    Other days' rows are left out, lest a prefilled row undo what an earlier sheet corrected.
    """
    if not (name := sheet_name(given)):
        return {}
    rows = given.tables["deployments"]
    rows = rows.loc[rows["date"].isin(given.tables["call_ins"]["date"]), _COLUMNS]
    # A spreadsheet would save 2025-03-04 as 3/4/2025, which could be either of two days.
    return {name: csv(rows.assign(date=rows["date"].dt.strftime("%a %d %b %Y")))}
