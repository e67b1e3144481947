"""Which provider on duty covers which site, one period at a time."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from fnmatch import fnmatchcase

from ortools.sat.python import cp_model

from telesched_pipeline.rostering.penalty import period_cost
from telesched_pipeline.rostering.problem import LOAD_SCALE, Duty, Period, Problem, Schedule
from telesched_pipeline.rostering.search import cpsat
from telesched_pipeline.rostering.search.budget import Budget

# Moving a site off the provider who has it in a published schedule, as a share of `change`.
_SITE_MOVE_SHARE = 0.2


def pack(
    problem: Problem, period: Period, team: list[Duty], work: float, budget: Budget
) -> Schedule:
    """Cover all that the team can. Then, at no loss, meet the preferences on how it is shared."""
    best = greedy(problem, period, team, {})
    if work <= 0 or not team:
        return best
    model, takes, cost = _model(problem, period, best)
    model.minimize(cost)
    if found := cpsat.solved(model, work, budget):
        best = min(found.sites(takes), best, key=lambda own: period_cost(problem, period, own))
    model.clear_hints()  # type: ignore[no-untyped-call]
    _hint(model, takes, best)
    model.add(cost <= period_cost(problem, period, best))
    model.minimize(_untidiness(model, problem, period, takes))
    found = cpsat.solved(model, work / 2, budget)
    return found.sites(takes) if found else best


def repack(
    problem: Problem,
    period: Period,
    team: list[Duty],
    published: Schedule,
    work: float,
    budget: Budget,
) -> tuple[Schedule, float]:
    """Pack a changed team, moving few published sites. Also returns the cost, with the moves."""
    found = [greedy(problem, period, team, published)]
    if work > 0 and team:
        model, takes, cost = _model(problem, period, found[0])
        kept = [
            x for duty, own in takes.items() for s, x in own.items() if s in published.get(duty, ())
        ]
        model.minimize(cost - _SITE_MOVE_SHARE * problem.rules.weights.change * cpsat.total(kept))
        if solved := cpsat.solved(model, work, budget):
            found.append(solved.sites(takes))
    priced = ((own, repack_cost(problem, period, own, published)) for own in found)
    return min(priced, key=lambda result: result[1])


def repack_cost(problem: Problem, period: Period, team: Schedule, published: Schedule) -> float:
    moved = sum(len(published.get(duty, frozenset()) - sites) for duty, sites in team.items())
    move = _SITE_MOVE_SHARE * problem.rules.weights.change
    return period_cost(problem, period, team) + move * moved


def greedy(problem: Problem, period: Period, team: list[Duty], published: Schedule) -> Schedule:
    """Pins, then published sites, then the sites with the fewest takers."""
    packing = _Packing(problem, period, team)
    for source in (problem.pins, published):
        for duty in team:
            for site in sorted(source.get(duty, ())):
                if packing.fits(duty, site):
                    packing.take(duty, site)
    slots, takers = packing.slots, packing.takers
    # If the team cannot take all the volume, the heaviest sites wait until the rest are placed.
    pool, waiting = sum(packing.room.values()), set()
    for site in sorted(packing.open(takers), key=lambda site: slots[site].load):
        pool -= slots[site].load
        if pool < 0:
            waiting.add(site)
    order = sorted(takers, key=lambda s: (s in waiting, len(takers[s]), -slots[s].load, s))
    for site in order:
        while packing.open([site]) and packing.place(site):
            pass
    for duty in team:
        if not packing.sites[duty]:
            packing.give_any_site(duty)
    return {duty: frozenset(sites) for duty, sites in packing.sites.items() if sites}


class _Packing:
    def __init__(self, problem: Problem, period: Period, team: list[Duty]) -> None:
        self.problem, self.shift, self.slots = problem, period.shift, problem.slots.get(period, {})
        self.sites: dict[Duty, set[str]] = {duty: set() for duty in team}
        self.room = dict.fromkeys(team, problem.cap(period.shift))
        self.heads: Counter[str] = Counter()
        self.takers: dict[str, list[Duty]] = defaultdict(list)
        for duty in team:
            for site in problem.reach(duty):
                self.takers[site].append(duty)

    def open(self, sites: Iterable[str]) -> list[str]:
        return [site for site in sites if self.heads[site] < self.slots[site].need]

    def fits(self, duty: Duty, site: str) -> bool:
        own = self.sites[duty]
        return (
            duty in self.takers.get(site, ())
            and site not in own
            and self.room[duty] >= self.slots[site].load
            and not (own and self.problem.one_site)
            and own.isdisjoint(self.problem.rivals(self.shift, site))
        )

    def take(self, duty: Duty, site: str) -> None:
        self.sites[duty].add(site)
        self.room[duty] -= self.slots[site].load
        self.heads[site] += 1

    def place(self, site: str) -> bool:
        """Give the site to the taker with the most room, if any has enough."""
        for duty in sorted(self.takers[site], key=lambda duty: -self.room[duty]):
            if self.fits(duty, site):
                self.take(duty, site)
                return True
        return False

    def give_any_site(self, duty: Duty) -> None:
        """A duty with no site would vanish from the schedule, so it shares one."""
        if reach := self.problem.reach(duty):
            slots, heads = self.slots, self.heads
            self.take(
                duty,
                min(reach, key=lambda s: slots[s].cost(heads[s] + 1) - slots[s].cost(heads[s])),
            )


def _model(
    problem: Problem, period: Period, start: Schedule
) -> tuple[cp_model.CpModel, cpsat.Takes, cpsat.Expression]:
    slots, model = problem.slots[period], cp_model.CpModel()
    heads = Counter(site for sites in start.values() for site in sites)
    is_overstaffed = any(n > slots[site].need + slots[site].spare for site, n in heads.items())
    takes, cost = cpsat.add_period(model, problem, period, dict.fromkeys(start, 1), is_overstaffed)
    _hint(model, takes, start)
    return model, takes, cost


def _hint(model: cp_model.CpModel, takes: cpsat.Takes, packing: Schedule) -> None:
    for duty, own in takes.items():
        for site, taken in own.items():
            model.add_hint(taken, site in packing[duty])


def _untidiness(
    model: cp_model.CpModel, problem: Problem, period: Period, takes: cpsat.Takes
) -> cpsat.Expression:
    """In consults: the spread of volumes, 2 for each provider on a hospital, -2 for a second."""
    loads = [cpsat.load_of(problem, duty, own) for duty, own in takes.items()]
    high, low = (model.new_int_var(0, problem.cap(period.shift), "") for _ in range(2))
    for load in loads:
        model.add(high >= load)
        model.add(low <= load)
    points: list[cpsat.Expression] = []
    for rule in problem.rules.keep_together:
        for group in rule.groups if rule.shift == period.shift else ():
            sites = [
                s for s in problem.slots[period] if any(fnmatchcase(s, name) for name in group)
            ]
            for own in takes.values():
                is_there = model.new_bool_var("")
                points.append(is_there)
                for site in sites:
                    if site in own:
                        model.add_implication(own[site], is_there)
    for site, slot in problem.slots[period].items():
        if slot.spare:
            points += [-own[site] for own in takes.values() if site in own]
    return high - low + 2 * LOAD_SCALE * cpsat.total(points)
