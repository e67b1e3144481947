"""One month at a site: its input tables, its rows of the ledger, and the months before it."""

import math
from datetime import date, timedelta
from typing import NamedTuple, Self

import pandas as pd

from telesched_pipeline.findings import Finding, warnings
from telesched_pipeline.rostering import ledger
from telesched_pipeline.rostering.audit import as_findings, audit_from
from telesched_pipeline.rostering.fairness import Amounts, closing_balances
from telesched_pipeline.rostering.frames import build_problem, duties_of, from_rows
from telesched_pipeline.rostering.problem import BURDENS, Duty, Problem, Schedule
from telesched_pipeline.rostering.review import counted_duties
from telesched_pipeline.rostering.rules import Rules
from telesched_pipeline.rostering.tables import LEDGER

_TOO_LATE = "the day had begun, so the shift stays in the schedule. Cover it by hand."


class Month(NamedTuple):
    """`rows` is the month's part of the ledger, and `earlier` the schedule that leads up to it."""

    name: str
    rules: Rules
    contracts: pd.DataFrame
    credentials: pd.DataFrame
    requests: pd.DataFrame
    volume: pd.DataFrame
    rows: pd.DataFrame
    earlier: pd.DataFrame
    balances: Amounts | None

    @classmethod
    def of(cls, name: str, rules: Rules, inputs: list[pd.DataFrame], known: pd.DataFrame) -> Self:
        """Take the month from tables of several. `known` is the ledger, with the months before."""
        contracts, credentials, requests, volume = (rows[rows["month"] == name] for rows in inputs)
        # This month's last night may run into leave that stands in the next month's files.
        others = inputs[2][(inputs[2]["month"] > name) & inputs[2]["overlaps"].eq(True)]
        others = others[
            others["provider"].isin(contracts["provider"]) & others["shift"].isin(rules.shifts)
        ]
        requests = pd.concat([requests, others[others["date"] <= volume["date"].max()]])
        oldest = pd.Period(name, "M") - max(1, math.ceil(rules.longest_window_days / 28))
        earlier = ledger.current(known[known["month"].between(str(oldest), name)])
        rows, balances = (
            known[known["month"] == name],
            _latest_balances(known[known["month"] < name]),
        )
        return cls(name, rules, contracts, credentials, requests, volume, rows, earlier, balances)

    @property
    def schedule(self) -> Schedule:
        return from_rows(ledger.current(self.rows))

    def problem(self, volume: pd.DataFrame | None = None) -> Problem:
        """Return the problem at the volumes that it was planned with, unless others are given."""
        volume = ledger.at_planned_volumes(self.volume, self.rows) if volume is None else volume
        return build_problem(
            self.rules,
            self.contracts,
            self.credentials,
            self.requests,
            volume,
            self.earlier,
            self.balances,
            self._waived(),
        )

    def audit(self, first: date) -> list[Finding]:
        return as_findings(audit_from(self.problem(), self.schedule, first))

    def advance(self, day: date, seconds: float) -> tuple[pd.DataFrame, list[Finding]]:
        """Plan or mend the month. Return its ledger at the end of `day`, and the audit of it."""
        volume = ledger.at_planned_volumes(self.volume, self.rows)
        baseline = self.problem(volume.assign(volume=volume["baseline"]))
        problem, waived = self.problem(), self._waived()
        rows, findings = ledger.advance(self.rows, problem, baseline, volume, day, seconds)
        schedule = from_rows(ledger.current(rows))
        closing = closing_balances(problem, counted_duties(problem, schedule))
        rows = rows.assign(
            month=self.name,
            day=pd.Timestamp(day),
            waived=[duty in waived and duty in schedule for duty in duties_of(rows)],
            **{
                f"balance_{burden}": [
                    closing.get((name, burden), math.nan) for name in rows["provider"]
                ]
                for burden in BURDENS
            },
        )
        into_leave = sum(duty in schedule and duty.period.day > day for duty in waived)
        message = "Published shifts run into leave, and stay. Mark them absent to have them mended."
        findings += warnings(shift_ends_before_leave=(into_leave, message))
        findings += [
            Finding(
                "absence_is_repaired", "warn", 1, f"{duty}: the provider is absent, but {_TOO_LATE}"
            )
            for duty in schedule
            if duty.period.day == day and duty in problem.unavailable
        ]
        first = date.min if self.rows.empty else day + timedelta(1)
        rows = LEDGER.conform(rows)
        return rows, findings + self._replace(rows=rows).audit(first)

    def _waived(self) -> set[Duty]:
        """The duties that run into leave, and were published before that was a rule."""
        rows = ledger.current(self.rows)
        rows = rows if ledger.is_from_older_release(rows) else rows[rows["waived"].eq(True)]
        return set(duties_of(rows)) & set(
            duties_of(self.requests[self.requests["overlaps"].eq(True)])
        )


def _latest_balances(earlier: pd.DataFrame) -> Amounts | None:
    """Each provider's balances from the last month in which they had a shift."""
    rows = (
        earlier.dropna(subset="balance_shifts")
        .sort_values("month")
        .drop_duplicates("provider", keep="last")
    )
    return {
        (name, burden): balance
        for burden in BURDENS
        for name, balance in zip(rows["provider"], rows[f"balance_{burden}"], strict=True)
    } or None
