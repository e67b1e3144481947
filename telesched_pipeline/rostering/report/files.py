"""A schedule's files: its Excel workbook, with the providers' calendars beside it."""

import io
from collections.abc import Mapping
from datetime import UTC, date, datetime, time

import pandas as pd

from telesched_pipeline.files import csv
from telesched_pipeline.page.exports import Export, exported
from telesched_pipeline.rostering import tables as contracts
from telesched_pipeline.rostering.report.calendars import calendars
from telesched_pipeline.rostering.rules import Rules

ROSTER_TABLES = {
    *("consult_volume", "provider_schedule", "uncovered_shifts", "roster_misses"),
    *("roster_ledger", "roster_proposals", "roster_advice", "roster_fairness"),
}
EXPORTS = [
    Export(contracts.DEMAND_INDEX, "demand_index.csv"),
    Export(contracts.CONSULT_VOLUME, "consult_volume.csv"),
    Export(contracts.SCHEDULE, "schedule.csv"),
    Export(contracts.UNCOVERED, "uncovered.csv"),
    Export(contracts.MISSES, "misses.csv"),
    Export(contracts.PROPOSALS, "proposals.csv"),
    Export(contracts.ADVICE, "advice.csv"),
    Export(contracts.FAIRNESS, "fairness.csv"),
]
_CONTRACTS = {export.table.name: export.table for export in EXPORTS}
# These are worked out for the files alone, and have no table in the lake.
_DERIVED = ("changes", "replacements")
_SHEETS = {
    "uncovered_shifts": "Gaps",
    "roster_proposals": "Proposals",
    "roster_advice": "What would help",
    "roster_misses": "Misses",
    "roster_fairness": "Fairness",
    "changes": "Changes",
    "replacements": "Replacements",
}
_WIDEST_COLUMN = 60


def roster_files(
    tables: Mapping[str, pd.DataFrame],
    rules: Mapping[str, Rules],
    issued: date,
    synthetic: bool = False,
) -> dict[str, str | bytes]:
    """By path. `rules` has an entry for each month of the schedule. Equal input, equal bytes."""
    stamp = datetime.combine(issued, time(), UTC)
    providers = tables["roster_fairness"]["provider"]
    files = calendars(tables["provider_schedule"], providers, rules, stamp)
    derived = {f"{name}.csv": csv(exported(tables[name])) for name in _DERIVED if name in tables}
    return {**derived, "schedule.xlsx": _workbook(tables, stamp, synthetic), **files}


def score(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The headline figures of a schedule, and of each backfill."""
    wanted, gaps, misses = (
        tables[n] for n in ("consult_volume", "uncovered_shifts", "roster_misses")
    )
    needed, volume = wanted["need"].sum(), wanted["volume"].sum()
    rows = [
        ("site-shifts needed", needed),
        ("site-shifts covered", needed - gaps["short"].sum()),
        ("volume covered, %", round(100 - 100 * gaps["volume"].sum() / (volume or 1), 1)),
        *((f"uncovered: {cause}", n) for cause, n in gaps.groupby("cause")["short"].sum().items()),
        *miss_counts(misses),
    ]
    for (name, is_chosen), group in tables["roster_proposals"].groupby(["backfill", "chosen"]):
        label = f"backfill {name}{' (chosen)' * bool(is_chosen)}"
        rows += [
            (f"{label}: satisfaction score", group.drop_duplicates("month")["score"].sum()),
            (f"{label}: extra shifts", len(group)),
            (f"{label}: providers asked", group["provider"].nunique()),
            (f"{label}: site-shifts gained", group["site_shifts"].sum()),
        ]
    return pd.DataFrame(rows, columns=["figure", "value"])


def miss_counts(misses: pd.DataFrame) -> list[tuple[str, float]]:
    """A miss over the whole period counts its shifts, and any other counts once."""
    return [
        (miss, group["amount"].sum() if group["date"].isna().all() else len(group))
        for miss, group in misses.groupby("miss")
    ]


def _workbook(tables: Mapping[str, pd.DataFrame], stamp: datetime, synthetic: bool) -> bytes:
    import xlsxwriter

    schedule, wanted = tables["provider_schedule"], tables["consult_volume"]
    key = ["facility", "shift", "date"]
    staffed = schedule.groupby(key)["provider"].agg(", ".join)
    short = (
        tables["uncovered_shifts"]
        .set_index(key)["short"]
        .map(lambda n: f"UNCOVERED ({n})" if n > 1 else "UNCOVERED")
    )
    by_site = pd.concat([staffed, short]).groupby(level=key).agg(", ".join)
    sites = schedule.groupby(["provider", "date", "shift"])["facility"].agg(", ".join).reset_index()
    by_provider = (
        (sites["shift"] + ": " + sites["facility"])
        .groupby([sites["provider"], sites["date"]])
        .agg("; ".join)
    )
    days = pd.date_range(wanted["date"].min(), wanted["date"].max())
    sheets = {
        "By day and site": _by_day(by_site, days),
        "By provider": _by_day(by_provider, days),
        "Schedule": exported(schedule, contracts.SCHEDULE),
        **{
            title: exported(tables[name], _CONTRACTS.get(name))
            for name, title in _SHEETS.items()
            if name in tables
        },
        "Score": score(tables),
    }

    buffer = io.BytesIO()
    # A name that starts with = or looks like a link stays text.
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(buffer, {**options, "default_date_format": "yyyy-mm-dd"}) as book:
        book.set_properties({"created": stamp, "title": "Synthetic data" * synthetic})
        bold, gap = book.add_format({"bold": True}), book.add_format({"bg_color": "#FDD9D5"})
        for title, frame in sheets.items():
            sheet = book.add_worksheet(title)
            sheet.write_row(0, 0, list(frame.columns), bold)
            for row, values in enumerate(
                frame.astype(object).where(frame.notna(), None).to_numpy(), 1
            ):
                sheet.write_row(row, 0, values)
            for at, column in enumerate(frame):
                longest = max([len(column), *frame[column].astype(str).dropna().str.len()])
                sheet.set_column(
                    at, at, min(longest + 3, 24 if title.startswith("By") else _WIDEST_COLUMN)
                )
            sheet.freeze_panes(1, {"By day and site": 2, "By provider": 1}.get(title, 0))
            area = 0, 0, len(frame), len(frame.columns) - 1
            sheet.autofilter(*area)
            sheet.conditional_format(
                *area,
                {"type": "formula", "criteria": '=ISNUMBER(FIND("UNCOVERED",A1))', "format": gap},
            )
    return buffer.getvalue()


def _by_day(cells: pd.Series, days: pd.DatetimeIndex) -> pd.DataFrame:
    wide = cells.unstack("date").reindex(columns=days).astype(object).fillna("-")  # stops overflow
    return wide.set_axis(days.strftime("%a %Y-%m-%d"), axis=1).reset_index()
