"""One month's roster problem, indexed for the solver."""

import math
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple, Self

import pandas as pd

from telesched_pipeline.files import digest
from telesched_pipeline.roster_rules import Rules

# CP-SAT works in integers: volumes are thousandths of a consult, and points are scaled to match.
SCALE = 1000


class Period(NamedTuple):
    day: date
    shift: str


class Duty(NamedTuple):
    provider: str
    period: Period


class Contract(NamedTuple):
    full_time: bool
    preferred_shifts: str
    max_shifts: int
    max_weekend_shifts: int
    max_night_shifts: int

    def prefers(self, shift: str) -> bool:
        return not self.preferred_shifts or shift in self.preferred_shifts.split("|")


@dataclass(frozen=True)
class Problem:
    """`volumes` has each period's sites with their expected consults."""

    rules: Rules
    contracts: dict[str, Contract]
    credentials: dict[str, frozenset[str]]
    unavailable: frozenset[Duty]
    volumes: dict[Period, dict[str, float]]

    @classmethod
    def from_frames(
        cls,
        rules: Rules,
        contracts: pd.DataFrame,
        credentials: pd.DataFrame,
        unavailable: pd.DataFrame,
        volume: pd.DataFrame,
    ) -> Self:
        """Everything is put in order, so that the order of the rows cannot change the schedule."""
        volumes: dict[Period, dict[str, float]] = {}
        for row in volume.sort_values(["date", "shift", "facility"]).itertuples():
            volumes.setdefault(Period(row.date.date(), row.shift), {})[row.facility] = row.volume
        terms = contracts.set_index("provider").sort_index()[list(Contract._fields)]
        held = credentials.groupby("provider")["facility"].agg(frozenset)
        return cls(
            rules,
            {name: Contract(*values) for name, *values in terms.itertuples()},
            {name: held.get(name, frozenset()) for name in terms.index},
            frozenset(
                Duty(row.provider, Period(row.date.date(), row.shift))
                for row in unavailable.itertuples()
            ),
            volumes,
        )

    def fingerprint(self) -> str:
        credentials = {name: sorted(sites) for name, sites in self.credentials.items()}
        parts = self.contracts, credentials, sorted(self.unavailable), list(self.volumes.items())
        return digest([self.rules.model_dump(), *parts])

    @cached_property
    def loads(self) -> dict[Period, dict[str, int]]:
        """Scaled volumes, rounded up so that rounding never lets a cap be passed."""
        return {
            period: {site: math.ceil(round(volume * SCALE, 6)) for site, volume in sites.items()}
            for period, sites in self.volumes.items()
        }

    @cached_property
    def reach(self) -> dict[Duty, list[str]]:
        """Every duty that could be worked, with the sites that it could cover."""
        reach = {}
        for period, loads in self.loads.items():
            sites = [site for site, load in loads.items() if load <= self.cap(period)]
            for provider, contract in self.contracts.items():
                duty = Duty(provider, period)
                if contract.max_shifts and duty not in self.unavailable:
                    reach[duty] = [site for site in sites if site in self.credentials[provider]]
        return {duty: sites for duty, sites in reach.items() if sites}

    def cap(self, period: Period) -> int:
        return math.floor(round(self.rules.shifts[period.shift].max_volume * SCALE, 6))

    def site_points(self, period: Period, site: str) -> int:
        weights = self.rules.weights
        return weights.site_shift * SCALE + weights.consult * self.loads[period][site]

    def duty_points(self, duty: Duty) -> int:
        weights, contract = self.rules.weights, self.contracts[duty.provider]
        points = weights.full_time_shift if contract.full_time else -weights.contractor_shift
        if not contract.prefers(duty.period.shift):
            points -= weights.off_preference
        return points * SCALE
