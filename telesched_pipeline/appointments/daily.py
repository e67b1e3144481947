"""A clinic's day: each coming appointment's risk, whom to remind, and how many more to book."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from telesched_pipeline.appointments import evaluation, records
from telesched_pipeline.appointments.booking.demand import Demand
from telesched_pipeline.appointments.booking.service import Exponential, Observed, Service
from telesched_pipeline.appointments.booking.session import Request, Session
from telesched_pipeline.appointments.booking.whole_day import plan_day
from telesched_pipeline.appointments.hybrid import FEWEST_OUTCOMES, Hybrid
from telesched_pipeline.config.appointments import AppointmentSettings

_KEY = ["clinic", "date", "start"]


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


@dataclass(frozen=True)
class Clinics:
    """`rows` are all appointments as known on `day`, and `risks` those still to come."""

    sessions: pd.DataFrame
    risks: pd.DataFrame
    rows: pd.DataFrame
    settings: AppointmentSettings
    day: date

    def unplaced(self) -> int:
        """Count the appointments on a day with sessions, at a time that is in none of them."""
        that_day = self.risks.merge(self.sessions[_KEY[:2]].drop_duplicates())
        return len(that_day) - sum(
            len(shows) for *_, booked in self._sessions() for shows in booked
        )

    def plan(self) -> pd.DataFrame:
        """Return each slot's bookings, and how many more to book for the highest profit."""
        slots = []
        for row, session, show_chance, booked in self._sessions():
            max_requests = int(
                np.ceil(2 * session.slots * session.service.rate / max(show_chance, 0.2))
            )
            book_more = plan_day(
                session, [Request(show_chance)] * min(max_requests, 300), booked, restarts=0
            ).slots
            for slot, shows in enumerate(booked):
                time = pd.Timestamp(f"2000-01-01 {row.start}") + timedelta(
                    minutes=slot * row.slot_minutes
                )
                figures = f"{time:%H:%M}", len(shows), sum(shows), book_more.count(slot)
                slots.append((row.clinic, row.date, row.start, *figures))
        return pd.DataFrame(
            slots, columns=[*_KEY, "time_of_day", "booked", "expected", "book_more"]
        )

    def outlook(self, plan: pd.DataFrame) -> pd.DataFrame:
        """Return each session's expected profit, waiting and overtime if the plan is followed."""
        added, summaries = plan.groupby(_KEY)["book_more"].agg(list), []
        demands = {name: _demand(rows, self.day) for name, rows in self.rows.groupby("clinic")}
        calls = self.rows.groupby(_KEY[:2]).size()
        for row, session, show_chance, booked in self._sessions():
            book_more, demand = added[row.clinic, row.date, row.start], demands.get(row.clinic)
            after = session.outcome(
                [[*shows, *[show_chance] * n] for shows, n in zip(booked, book_more, strict=True)]
            )
            days_ahead = (row.date.date() - self.day).days
            calls_so_far = calls.get((row.clinic, row.date), 0)
            calls_to_come = demand.remaining(days_ahead, calls_so_far)[0] if demand else np.nan
            summaries.append(
                row._asdict()
                | after
                | {
                    "booked": sum(map(len, booked)),
                    "book_more": sum(book_more),
                    "expected_calls": calls_to_come,
                    "profit_now": session.outcome(booked)["expected_profit"],
                    "profit": after["expected_profit"],
                }
            )
        return pd.DataFrame(summaries)

    def _sessions(self) -> Iterator[tuple[Any, Session, float, list[list[float]]]]:
        """Yield each session's row, its model, a new booking's show chance, and those by slot."""
        settings = self.settings
        risks = self.risks.assign(comes=1 - self.risks["p_no_show"] - self.risks["p_cancel"])
        by_day = dict(list(risks.groupby(_KEY[:2])))
        known = records.learnable(self.rows)
        known = known[records.lead_days(known).between(1, settings.planning_days)]
        came = (known["outcome"] == "attended").groupby(known["clinic"])
        overall = (came.sum().sum() + 1) / (len(known) + 1)
        show_chance = (came.sum() + FEWEST_OUTCOMES * overall) / (came.size() + FEWEST_OUTCOMES)
        lengths = dict(list(self.rows[self.rows["minutes"] > 0].groupby("clinic")["minutes"]))
        for row in self.sessions.itertuples(index=False):
            that_day = by_day.get((row.clinic, row.date), risks[:0])
            opens = pd.Timedelta(f"{row.start}:00")
            since = pd.to_timedelta(that_day["time_of_day"] + ":00") - opens
            slot = since // pd.Timedelta(minutes=row.slot_minutes)
            session = Session(
                settings.reward,
                (*[settings.overflow_cost] * (row.slots - 1), settings.overtime_cost),
                _service(row, lengths.get(row.clinic, pd.Series())),
                (row.walk_ins / row.slots,) * row.slots,
                row.slot_minutes,
            )
            booked = [that_day["comes"][slot == at].tolist() for at in range(row.slots)]
            yield row, session, float(show_chance.get(row.clinic, overall)), booked


def _service(row: Any, minutes: pd.Series) -> Service:
    """Use the session's stated mean, or else the clinic's durations, or else a mean of a slot."""
    if pd.isna(row.service_minutes) and len(minutes) >= FEWEST_OUTCOMES:
        return Observed(tuple(minutes.tail(2000).clip(upper=480) / row.slot_minutes))
    return Exponential(
        1 if pd.isna(row.service_minutes) else row.slot_minutes / row.service_minutes
    )


def _demand(rows: pd.DataFrame, day: date) -> Demand | None:
    past = rows[(rows["date"] <= pd.Timestamp(day)) & rows["fault"].isna()]
    if len(past) < FEWEST_OUTCOMES:
        return None
    return Demand.fit(records.lead_days(past), past.groupby("date").size())
