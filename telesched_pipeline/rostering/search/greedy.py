"""A quick packing of one period: CP-SAT's start, and the answer when there is no time for it."""

from collections import Counter, defaultdict

from telesched_pipeline.rostering.problem import Duty, Period, Problem, Schedule


def greedy(problem: Problem, period: Period, team: list[Duty], published: Schedule) -> Schedule:
    """Pins and published sites stay. The rest go best value first, moving others to make room."""
    packing = _Packing(problem, period, team)
    for source in (problem.pins, published):
        for duty in team:
            for site in sorted(source.get(duty, ())):
                if packing.fits(duty, site):
                    packing.take(duty, site)
    packing.fixed = {duty: set(sites) for duty, sites in packing.sites.items()}
    slots, loads = packing.slots, packing.loads
    for site in sorted(packing.takers, key=lambda s: loads[s] / max(slots[s].under, 1)):
        while packing.heads[site] < slots[site].need and packing.place(site):
            pass
    for duty in team:
        packing.top_up(duty)
    return {duty: frozenset(sites) for duty, sites in packing.sites.items() if sites}


class _Packing:
    def __init__(self, problem: Problem, period: Period, team: list[Duty]) -> None:
        self.problem, self.shift, self.slots = problem, period.shift, problem.slots.get(period, {})
        self.loads = {site: slot.load for site, slot in self.slots.items()}
        self.sites: dict[Duty, set[str]] = {duty: set() for duty in team}
        self.fixed: dict[Duty, set[str]] = {}
        self.room = dict.fromkeys(team, problem.cap(period.shift))
        self.heads: Counter[str] = Counter()
        self.reach = {duty: problem.reach(duty) for duty in team}
        # Narrow credentials first, which keeps room where more sites can use it.
        self.takers: dict[str, dict[Duty, None]] = defaultdict(dict)
        for duty in sorted(team, key=lambda duty: len(self.reach[duty])):
            for site in self.reach[duty]:
                self.takers[site][duty] = None

    def fits(self, duty: Duty, site: str) -> bool:
        taken = self.sites[duty]
        return (
            duty in self.takers.get(site, ())
            and self.room[duty] >= self.loads[site]
            and site not in taken
            and not (taken and self.problem.one_site)
            and taken.isdisjoint(self.problem.rivals(self.shift, site))
        )

    def take(self, duty: Duty, site: str) -> None:
        self.sites[duty].add(site)
        self.room[duty] -= self.loads[site]
        self.heads[site] += 1

    def place(self, site: str) -> bool:
        taker = self._first_fit(site)
        for duty in () if taker else self.takers[site]:
            for other in self._movable(duty):
                if not self.fits(duty, site) and (receiver := self._first_fit(other)):
                    self._move(other, duty, receiver)
            if self.fits(duty, site):
                taker = duty
                break
        if taker:
            self.take(taker, site)
        return bool(taker)

    def top_up(self, duty: Duty) -> None:
        """Bring a light duty toward its minimum with what others can spare."""
        slack = self.problem.cap(self.shift) - self.problem.min_load(self.shift)
        for site in self.reach[duty]:
            if self.sites[duty] and self.room[duty] <= slack:
                break
            for giver in self.takers[site]:
                taken = self.sites[giver]
                can_spare = len(taken) > 1 and self.room[giver] + self.loads[site] <= slack
                if (
                    site in taken
                    and can_spare
                    and site not in self.fixed[giver]
                    and self.fits(duty, site)
                ):
                    self._move(site, giver, duty)
        if not self.sites[duty] and self.reach[duty]:  # it would vanish from the schedule
            self.take(duty, min(self.reach[duty], key=self._cost_of_one_more))

    def _cost_of_one_more(self, site: str) -> int:
        return self.slots[site].cost(self.heads[site] + 1) - self.slots[site].cost(self.heads[site])

    def _first_fit(self, site: str) -> Duty | None:
        return next((duty for duty in self.takers[site] if self.fits(duty, site)), None)

    def _movable(self, duty: Duty) -> list[str]:
        return sorted(self.sites[duty] - self.fixed[duty], key=lambda s: (-self.loads[s], s))

    def _move(self, site: str, giver: Duty, taker: Duty) -> None:
        self.sites[giver].remove(site)
        self.room[giver] += self.loads[site]
        self.heads[site] -= 1
        self.take(taker, site)
