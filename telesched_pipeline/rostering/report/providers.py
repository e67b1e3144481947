"""Each month's provider schedule: its gaps and their causes, proposals, calendar and fairness."""

import pandas as pd

from telesched_pipeline.page.section import Given, Shown, records
from telesched_pipeline.rostering.demand import bases
from telesched_pipeline.rostering.report.files import ROSTER_TABLES, miss_counts

_MAX_ADVICE = 5
_SOON_DAYS = 7


def section(given: Given) -> Shown | None:
    if not given.has(*ROSTER_TABLES):
        return None
    gaps, wanted = given.tables["uncovered_shifts"], given.tables["consult_volume"]
    soon = gaps[gaps["date"].between(given.in_days(1), given.in_days(_SOON_DAYS))]
    schedule, requests = given.tables["provider_schedule"], given.tables["provider_requests"]
    duty = ["provider", "date", "shift"]
    absent = requests.loc[requests["kind"] == "absent", duty].drop_duplicates()
    return {
        # A repair changes only the days after this one.
        "absent": records(
            schedule[schedule["date"] == given.in_days(0)].merge(absent).drop_duplicates(duty)
        ),
        "months": [_month(given, month) for month in wanted["month"].unique()],
        "soon": records(
            soon.groupby(["facility", "shift"], as_index=False)
            .agg(short=("short", "sum"), first=("date", "min"))
            .sort_values("first", kind="stable")
        ),
        "facilities": list(wanted["facility"].unique()),
        "shifts": list(wanted["shift"].unique()),
    }


def _month(given: Given, month: str) -> Shown:
    tables = {
        name: given.tables[name][given.tables[name]["month"] == month] for name in ROSTER_TABLES
    }
    wanted, gaps, ledger = (
        tables["consult_volume"],
        tables["uncovered_shifts"],
        tables["roster_ledger"],
    )
    schedule = tables["provider_schedule"]
    extra = tables["roster_proposals"][tables["roster_proposals"]["chosen"]]
    duties = schedule.groupby(["provider", "date"])["shift"].unique().to_dict()
    sites = schedule.groupby("provider")["facility"].unique()
    dates = pd.date_range(wanted["date"].min(), wanted["date"].max())
    return {
        "start": pd.Timestamp(month),
        "is_over": dates[-1] <= pd.Timestamp(given.day),
        "planned_on": ledger["planned_on"].min() if len(ledger) else None,
        "changed": (ledger[["added_on", "dropped_on"]] == pd.Timestamp(given.day)).sum().sum(),
        "wanted": wanted["need"].sum(),
        "uncovered": gaps["short"].sum(),
        "has_volumes": wanted["volume"].any(),
        "volume_share": 1 - gaps["volume"].sum() / (wanted["volume"].sum() or 1),
        # What the schedule was planned with, which later forecasts do not change.
        "bases": bases(ledger),
        "causes": [
            (cause, rows["short"].sum(), list(rows["facility"].value_counts().index))
            for cause, rows in gaps.groupby("cause")
        ],
        "misses": miss_counts(tables["roster_misses"]),
        "extra": records(extra.sort_values("date", kind="stable")),
        "advice": records(tables["roster_advice"].head(_MAX_ADVICE)),
        "dates": dates,
        "gaps": list(gaps.groupby("date")["short"].sum().reindex(dates, fill_value=0)),
        "providers": [
            row
            | {
                "sites": list(sites.get(row["provider"], [])),
                "days": [list(duties.get((row["provider"], day), [])) for day in dates],
            }
            for row in records(tables["roster_fairness"])
        ],
    }
