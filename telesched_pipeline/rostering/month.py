"""One month at a site: its input tables, its rows of the ledger, and the months before it."""

from datetime import date, timedelta
from typing import NamedTuple, Self

import pandas as pd

from telesched_pipeline.findings import Finding
from telesched_pipeline.rostering import ledger
from telesched_pipeline.rostering.audit import as_findings, audit_from
from telesched_pipeline.rostering.frames import build_problem, from_rows
from telesched_pipeline.rostering.problem import Problem, Schedule
from telesched_pipeline.rostering.rules import Rules
from telesched_pipeline.rostering.tables import LEDGER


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

    @classmethod
    def of(cls, name: str, rules: Rules, inputs: list[pd.DataFrame], known: pd.DataFrame) -> Self:
        """Take the month from tables of several. `known` is the ledger, with the month before."""
        contracts, credentials, requests, volume = (rows[rows["month"] == name] for rows in inputs)
        earlier = ledger.current(known[known["month"].isin([str(pd.Period(name, "M") - 1), name])])
        rows = known[known["month"] == name]
        return cls(name, rules, contracts, credentials, requests, volume, rows, earlier)

    @property
    def schedule(self) -> Schedule:
        return from_rows(ledger.current(self.rows))

    def problem(self, volume: pd.DataFrame | None = None) -> Problem:
        """Return the problem at the volumes that it was planned with, unless others are given."""
        volume = ledger.at_planned_volumes(self.volume, self.rows) if volume is None else volume
        return build_problem(
            self.rules, self.contracts, self.credentials, self.requests, volume, self.earlier
        )

    def audit(self, first: date) -> list[Finding]:
        return as_findings(audit_from(self.problem(), self.schedule, first))

    def advance(self, day: date, seconds: float) -> tuple[pd.DataFrame, list[Finding]]:
        """Plan or mend the month. Return its ledger at the end of `day`, and the audit of it."""
        volume = ledger.at_planned_volumes(self.volume, self.rows)
        baseline = self.problem(volume.assign(volume=volume["baseline"]))
        rows, findings = ledger.advance(self.rows, self.problem(), baseline, volume, day, seconds)
        rows = LEDGER.conform(rows.assign(month=self.name, day=pd.Timestamp(day)))
        first = date.min if self.rows.empty else day + timedelta(1)
        return rows, findings + self._replace(rows=rows).audit(first)
