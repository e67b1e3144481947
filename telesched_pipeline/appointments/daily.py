"""A clinic's day: each coming appointment's risk, and whom to remind."""

from collections.abc import Collection
from datetime import date

import numpy as np
import pandas as pd

from telesched_pipeline.appointments import evaluation, records
from telesched_pipeline.appointments.hybrid import FEWEST_OUTCOMES, Hybrid


def risk(
    model: Hybrid | None, rows: pd.DataFrame, holidays: Collection[date], day: date
) -> pd.DataFrame:
    """Return the risks of the appointments after `day`, given that they are not yet cancelled.

    The chance of a cancellation is scaled by the share of past ones that came as late as this.
    """
    coming = rows[(rows["date"] > pd.Timestamp(day)) & rows["outcome"].isna()]
    if coming.empty or not model:
        return coming.assign(p_no_show=0.0, p_cancel=0.0)
    chances = model.predict(coming, rows, holidays)
    notice = np.sort((rows["date"] - rows["cancelled_on"]).dt.days.dropna().to_numpy())
    if len(notice) >= FEWEST_OUTCOMES:
        with_less_notice = np.searchsorted(notice, (coming["date"] - pd.Timestamp(day)).dt.days)
        within_lead = np.searchsorted(notice, records.lead_days(coming), side="right")
        chances[:, 2] *= np.minimum(with_less_notice / np.maximum(within_lead, 1), 1)
        chances /= chances.sum(1, keepdims=True)
    return coming.assign(p_no_show=chances[:, 1], p_cancel=chances[:, 2])


def reminder_calls(risks: pd.DataFrame, days: int) -> pd.DataFrame:
    """Return the appointments of each clinic's next few open days, riskiest first."""
    soon = risks[risks.groupby("clinic")["date"].rank(method="dense") <= days]
    ranked = soon.sort_values(["p_no_show", "appointment_id"], ascending=[False, True])
    return ranked.assign(rank=np.arange(1, len(ranked) + 1))


def held_out_groups(
    rows: pd.DataFrame,
    test_from: date,
    holidays: Collection[date],
    exclude: Collection[str],
    groups: Collection[str],
) -> pd.DataFrame:
    is_test = rows["date"] >= pd.Timestamp(test_from)
    if not is_test.any() or len(records.learnable(rows[~is_test])) < FEWEST_OUTCOMES:
        return pd.DataFrame()
    chances = Hybrid.fit(rows[~is_test], holidays, exclude).predict(rows[is_test], rows, holidays)
    return evaluation.by_group(rows[is_test], chances, groups)
