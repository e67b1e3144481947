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
# The site of a duty that has none, such as a study day.
NO_SITE = ""
# Cover by skill makes each skill at a facility a site of its own, named "Ward :: RN".
SKILL_MARK = " :: "
# What is shared fairly. Every shift with a site is one of the first kind.
BURDENS = ("shifts", "nights", "weekend_shifts", "holiday_shifts")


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
    """A site in a period, with its costs in penalty points.

    Each head short of `need` costs `under`. The ideal is `extra` more, and each of those that is
    missing costs `extra_value`. A further `spare` heads are free, and any beyond cost `over`.
    """

    need: int
    volume: float
    under: int
    over: int
    spare: int = 0
    extra: int = 0
    extra_value: int = 0

    @property
    def volume_each(self) -> float:
        return self.volume / max(self.need, 1)

    @property
    def load(self) -> int:
        """Rounded up, so that rounding never lets a cap be passed."""
        return math.ceil(round(self.volume_each * LOAD_SCALE, 6))

    def surplus(self, heads: int) -> int:
        return max(0, heads - self.need - self.extra - self.spare)

    def below_ideal(self, heads: int) -> int:
        """The heads that are missing above the minimum."""
        return max(0, self.need + self.extra - max(heads, self.need))

    def cost(self, heads: int) -> int:
        missing = self.under * max(0, self.need - heads)
        return (
            missing + self.extra_value * self.below_ideal(heads) + self.over * self.surplus(heads)
        )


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
    contractor: bool = False
    fte: float | None = None
    first_day: date = date.min
    last_day: date = date.max

    def prefers(self, shift: str) -> bool:
        return not self.preferred or shift in self.preferred


@dataclass(frozen=True)
class Problem:
    """With `one_site`, a duty covers one site; otherwise as many as its volume cap allows.

    A request's weight is the cost of refusing it: positive asks for the duty, negative asks to
    be spared it. `days` are those still to be decided, and `history` holds the duties before them.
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
    # The kind of leave for which a duty is unavailable, on the leave's own days.
    absences: dict[Duty, str] = field(default_factory=dict)
    # Duties and sites for which the provider's credential is not in date.
    lapsed: frozenset[tuple[Duty, str]] = frozenset()
    # Shifts that no site asks for. They are worked only where pinned, and count only as hours.
    siteless: frozenset[str] = frozenset()
    # By provider and burden: the fair share of the period, and the balance that is carried in.
    shares: dict[tuple[str, str], float] = field(default_factory=dict)
    balances: dict[tuple[str, str], float] = field(default_factory=dict)
    # Where these are before the first of `days`: the period's start, and that of its history.
    period_start: date = date.max
    history_start: date = date.max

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

    @property
    def first_day(self) -> date:
        """The day from which the contracts count."""
        return min(self.period_start, self.days[0])

    @cached_property
    def known_from(self) -> date:
        """The first day of which it is known who worked."""
        return min(self.history_start, self.first_day, *(duty.period.day for duty in self.history))

    def past(self, provider: str) -> list[Period]:
        return self._past.get(provider, [])

    def is_credentialed(self, duty: Duty, site: str) -> bool:
        return site in self.credentials[duty.provider] and (duty, site) not in self.lapsed

    def reach(self, duty: Duty) -> list[str]:
        """The sites that the duty could cover, each taken alone."""
        credentialed = self.credentials[duty.provider]
        sites = [site for site in self.open_sites.get(duty.period, ()) if site in credentialed]
        if duty in self.pins:  # a pin may put someone where nobody is wanted
            slots, cap = self.slots.get(duty.period, {}), self.cap(duty.period.shift)
            named = self.pins[duty] or (() if sites else slots)
            sites += [
                site
                for site in sorted(named)
                if site in slots
                and site in credentialed
                and site not in sites
                and slots[site].load <= cap
            ]
        return [site for site in sites if (duty, site) not in self.lapsed] if self.lapsed else sites

    def excused_days(self, provider: str) -> frozenset[date]:
        """The days on which the provider is absent for some shift."""
        return frozenset(self._absent_shifts.get(provider, ()))

    def presence(self, provider: str, first: date, last: date) -> float:
        """The share of a minimum for these days that leave and the contract's dates leave owed.

        A day of leave is worth one working day, up to a whole week in each week.
        """
        contract, working_days = self.contracts[provider], self.rules.working_days_per_week
        start, end = max(first, contract.first_day), min(last, contract.last_day)
        leave_by_week = Counter(
            self.rules.week_of(day)
            for day, shifts in self._absent_shifts.get(provider, {}).items()
            if start <= day <= end and shifts == len(self.rules.shifts)
        )
        credit = sum(7 * min(1, days / working_days) for days in leave_by_week.values())
        return max(0, (end - start).days + 1 - credit) / ((last - first).days + 1)

    def with_pins(self, pins: Schedule) -> Self:
        """Add pins. One for a siteless shift gets a slot of its own, at `NO_SITE`."""
        slots, merged = dict(self.slots), dict(self.pins)
        for duty, sites in pins.items():
            if duty.period.shift in self.siteless and not sites - {NO_SITE}:
                slots[duty.period], sites = {NO_SITE: Slot(0, 0, 0, 0)}, frozenset([NO_SITE])
            merged[duty] = merged.get(duty, frozenset()) | sites
        credentials = {name: sites | {NO_SITE} for name, sites in self.credentials.items()}
        return dataclasses.replace(self, slots=slots, pins=merged, credentials=credentials)

    def rivals(self, shift: str, site: str) -> frozenset[str]:
        """The sites that must not share a provider with this one."""
        return self._rivals.get((shift, site), frozenset())

    def duty_cost(self, duty: Duty) -> int:
        """What the choice of this provider costs, apart from the sites that the duty covers."""
        weights, contract = self.rules.weights, self.contracts[duty.provider]
        cost = weights.contractor_shift * contract.contractor
        return cost + weights.off_preference * self.is_off_preference(duty) - self._requested[duty]

    def is_off_preference(self, duty: Duty) -> bool:
        shift = duty.period.shift
        return shift not in self.siteless and not self.contracts[duty.provider].prefers(shift)

    @property
    def cost_of_no_duties(self) -> int:
        """`duty_cost` refunds a granted request, so every request starts as refused."""
        return sum(weight for _, weight in self.requests if weight > 0)

    def burdens(self, period: Period) -> list[str]:
        """Those of `BURDENS` that working the period adds to."""
        if period.shift in self.siteless:
            return []
        rules, day = self.rules, period.day
        applies = (
            True,
            rules.is_night(period.shift),
            rules.is_weekend(day),
            day in (rules.holidays or ()),
        )
        return [burden for burden, does in zip(BURDENS, applies, strict=True) if does]

    def only(self, providers: Iterable[str]) -> Self:
        names = set(providers)
        return dataclasses.replace(
            self,
            contracts={name: c for name, c in self.contracts.items() if name in names},
            credentials={name: c for name, c in self.credentials.items() if name in names},
            pins={duty: sites for duty, sites in self.pins.items() if duty.provider in names},
        )

    def starting(self, day: date, schedule: Schedule) -> Self:
        """What is left from `day` on. Earlier duties become history, and count to the limits."""
        past = [
            duty
            for duty in schedule
            if self.days[0] <= duty.period.day < day and duty.period.shift in self.rules.shifts
        ]
        return dataclasses.replace(
            self,
            days=tuple(each for each in self.days if each >= day),
            slots={period: slots for period, slots in self.slots.items() if period.day >= day},
            requests=tuple(each for each in self.requests if each[0].period.day >= day),
            pins={duty: sites for duty, sites in self.pins.items() if duty.period.day >= day},
            history=self.history.union(past),
            period_start=self.first_day,
        )

    def weekend_of(self, day: date) -> int:
        """A number shared by the days of one weekend."""
        return (day.toordinal() - 3) // 7  # weeks that start on Wednesday

    @cached_property
    def open_sites(self) -> dict[Period, list[str]]:
        """The sites that want someone, and whose load one provider could take."""
        takes_any = self.rules.staff_unwanted_shifts
        return {
            period: [
                site
                for site, slot in slots.items()
                if slot.load <= cap and (slot.need or slot.extra or (takes_any and site != NO_SITE))
            ]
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
    def _past(self) -> dict[str, list[Period]]:
        return periods_by_provider(self.history)

    @cached_property
    def _absent_shifts(self) -> dict[str, Counter[date]]:
        found: dict[str, Counter[date]] = {}
        for provider, (day, _) in self.absences:
            found.setdefault(provider, Counter())[day] += 1
        return found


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


def site_of(facility: str, skill: str) -> str:
    return f"{facility}{SKILL_MARK}{skill}" if skill else facility


def facility_and_skill(site: str) -> tuple[str, str]:
    facility, _, skill = site.partition(SKILL_MARK)
    return facility, skill
