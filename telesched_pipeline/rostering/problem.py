"""One period's roster problem, whichever kind of input it came from."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple, Self

from telesched_pipeline.rostering.rules import Limits, Rules

# Solvers work in integers: a load is thousandths of a consult.
LOAD_SCALE = 1000
UNLIMITED = 10**6


class Period(NamedTuple):
    day: date
    shift: str


class Duty(NamedTuple):
    provider: str
    period: Period

    def __str__(self) -> str:
        return f"{self.provider}, {self.period.day} {self.period.shift}"


# The sites that each duty covers.
Schedule = dict[Duty, frozenset[str]]


class Slot(NamedTuple):
    """A site in a period. Each head short of `need` costs `under`; beyond `spare` more, `over`."""

    need: int
    volume: float
    under: int
    over: int
    spare: int = 0

    @property
    def volume_each(self) -> float:
        return self.volume / max(self.need, 1)

    @property
    def load(self) -> int:
        """Rounded up, so that rounding never lets a cap be passed."""
        return math.ceil(round(self.volume_each * LOAD_SCALE, 6))

    def cost(self, heads: int) -> int:
        extra = heads - self.need - self.spare
        return self.under * max(0, self.need - heads) + self.over * max(0, extra)


@dataclass(frozen=True)
class Contract:
    """Counts are for the whole period. An extra shift may pass them, but never the `limits`."""

    full_time: bool = True
    preferred: frozenset[str] = frozenset()
    min_shifts: int = 0
    max_shifts: int = UNLIMITED
    min_weekend_shifts: int = 0
    max_weekend_shifts: int = UNLIMITED
    min_of: dict[str, int] = field(default_factory=dict)
    max_of: dict[str, int] = field(default_factory=dict)
    limits: Limits = field(default_factory=Limits)

    def prefers(self, shift: str) -> bool:
        return not self.preferred or shift in self.preferred


@dataclass(frozen=True)
class Problem:
    """With `one_site`, a duty covers one site; otherwise as many as its volume cap allows.

    A request's weight is the cost of refusing it: positive asks for the duty, negative asks to
    be spared it. `history` holds duties worked before the first day.
    """

    rules: Rules
    days: tuple[date, ...]
    contracts: dict[str, Contract]
    credentials: dict[str, frozenset[str]]
    slots: dict[Period, dict[str, Slot]]
    one_site: bool = False
    unavailable: frozenset[Duty] = frozenset()
    requests: tuple[tuple[Duty, int], ...] = ()
    pins: Schedule = field(default_factory=dict)
    history: frozenset[Duty] = frozenset()

    def __post_init__(self) -> None:
        if not self.days or (self.days[-1] - self.days[0]).days + 1 != len(self.days):
            raise ValueError("days must be one unbroken run")
        if self.contracts.keys() != self.credentials.keys():
            raise ValueError("every provider needs a contract and a set of credentials")

    def cap(self, shift: str) -> int:
        """The largest load of one duty, in thousandths of a consult."""
        volume = min(self.rules.shifts[shift].max_volume, UNLIMITED)
        return math.floor(round(volume * LOAD_SCALE, 6))

    def min_load(self, shift: str) -> int:
        """The load below which a duty pays for being under the minimum volume."""
        return round(self.rules.shifts[shift].min_volume * LOAD_SCALE)

    def reach(self, duty: Duty) -> list[str]:
        """The sites that the duty could cover, each taken alone."""
        credentialed = self.credentials[duty.provider]
        return [site for site in self._within_cap.get(duty.period, ()) if site in credentialed]

    def rivals(self, shift: str, site: str) -> frozenset[str]:
        """The sites that must not share a provider with this one."""
        return self._rivals.get((shift, site), frozenset())

    def duty_cost(self, duty: Duty) -> int:
        """What working the duty costs, apart from the sites it covers."""
        weights, contract = self.rules.weights, self.contracts[duty.provider]
        cost = 0 if contract.full_time else weights.contractor_shift
        if not contract.prefers(duty.period.shift):
            cost += weights.off_preference
        for burden in self.burdens(duty.period):
            cost += weights.carried_burden * self._carried[duty.provider, burden]
        return cost - self._requested[duty]

    @property
    def cost_of_no_duties(self) -> int:
        """`duty_cost` refunds a granted request, so every request starts as refused."""
        return sum(weight for _, weight in self.requests if weight > 0)

    def burdens(self, period: Period) -> list[str]:
        """The unpopular kinds of work that the period is."""
        kinds = {
            "night": self.rules.shifts[period.shift].overnight,
            "weekend": self.rules.is_weekend(period.day),
        }
        return [kind for kind, applies in kinds.items() if applies]

    def only(self, providers: Iterable[str]) -> Self:
        names = set(providers)
        return dataclasses.replace(
            self,
            contracts={name: c for name, c in self.contracts.items() if name in names},
            credentials={name: c for name, c in self.credentials.items() if name in names},
            pins={duty: sites for duty, sites in self.pins.items() if duty.provider in names},
        )

    def starting(self, day: date, schedule: Schedule) -> Self:
        """What is left from `day` on. Earlier duties become history and use up the contracts."""
        past = [duty for duty in schedule if self.days[0] <= duty.period.day < day]
        contracts = {
            name: self._remaining_contract(
                contract, [duty.period for duty in past if duty.provider == name]
            )
            for name, contract in self.contracts.items()
        }
        return dataclasses.replace(
            self,
            days=tuple(each for each in self.days if each >= day),
            contracts=contracts,
            slots={period: slots for period, slots in self.slots.items() if period.day >= day},
            requests=tuple(each for each in self.requests if each[0].period.day >= day),
            pins={duty: sites for duty, sites in self.pins.items() if duty.period.day >= day},
            history=self.history.union(past),
        )

    def _remaining_contract(self, contract: Contract, worked: list[Period]) -> Contract:
        rules, limits = self.rules, contract.limits
        weekend = [period for period in worked if rules.is_weekend(period.day)]
        of_shift = Counter(period.shift for period in worked)
        hours = sum(rules.minutes(*period) for period in worked) / 60
        left = {name: max(0, getattr(limits, name) - hours) for name in ("min_hours", "max_hours")}
        if limits.max_weekends is not None:
            weekends = len({self.weekend_of(period.day) for period in weekend})
            left["max_weekends"] = max(0, limits.max_weekends - weekends)
        return dataclasses.replace(
            contract,
            min_shifts=max(0, contract.min_shifts - len(worked)),
            max_shifts=max(0, contract.max_shifts - len(worked)),
            min_weekend_shifts=max(0, contract.min_weekend_shifts - len(weekend)),
            max_weekend_shifts=max(0, contract.max_weekend_shifts - len(weekend)),
            min_of={s: max(0, n - of_shift[s]) for s, n in contract.min_of.items()},
            max_of={s: max(0, n - of_shift[s]) for s, n in contract.max_of.items()},
            limits=limits.model_copy(update=left),
        )

    def weekend_of(self, day: date) -> int:
        """A number shared by the days of one weekend."""
        return (day.toordinal() - 3) // 7  # weeks that start on Wednesday

    @cached_property
    def _within_cap(self) -> dict[Period, list[str]]:
        return {
            period: [site for site, slot in slots.items() if slot.load <= cap]
            for period, slots in self.slots.items()
            for cap in [self.cap(period.shift)]
        }

    @cached_property
    def _rivals(self) -> dict[tuple[str, str], frozenset[str]]:
        found: dict[tuple[str, str], frozenset[str]] = {}
        for rule in self.rules.keep_apart:
            everyone = frozenset(site for group in rule.groups for site in group)
            for group in rule.groups:
                for site in group:
                    earlier = found.get((rule.shift, site), frozenset())
                    found[rule.shift, site] = earlier | everyone.difference(group)
        return found

    @cached_property
    def _requested(self) -> Counter[Duty]:
        weights: Counter[Duty] = Counter()
        for duty, weight in self.requests:
            weights[duty] += weight
        return weights

    @cached_property
    def _carried(self) -> Counter[tuple[str, str]]:
        """Nights and weekend shifts that each provider worked before the first day."""
        known = (duty for duty in self.history if duty.period.shift in self.rules.shifts)
        return Counter((duty.provider, b) for duty in known for b in self.burdens(duty.period))


def teams(schedule: Schedule) -> dict[Period, Schedule]:
    """The schedule split by period."""
    found: dict[Period, Schedule] = {}
    for duty, sites in sorted(schedule.items()):
        found.setdefault(duty.period, {})[duty] = sites
    return found


def heads(schedule: Schedule) -> Counter[tuple[Period, str]]:
    return Counter((duty.period, site) for duty, sites in schedule.items() for site in sites)


def periods_by_provider(duties: Iterable[Duty]) -> dict[str, list[Period]]:
    found: dict[str, list[Period]] = {}
    for provider, period in sorted(duties):
        found.setdefault(provider, []).append(period)
    return found
