"""Who works when: a greedy start, then CP-SAT on a few days at a time.

This stage pools a period's volume caps. A site counts as covered when someone on duty is
credentialed there and the pool has room. `packing` then shares the sites out exactly.
"""

import heapq
import random
from collections import defaultdict
from collections.abc import Collection
from datetime import date

from ortools.sat.python import cp_model

from telesched_pipeline.rostering.cpsat import solved
from telesched_pipeline.rostering.limits import all_limits
from telesched_pipeline.rostering.problem import Duty, Period, Problem

_DAYS_PER_ROUND = 3
_WORK_PER_ROUND = 0.1

Teams = dict[Period, list[Duty]]


class Staffing:
    """`teams` holds the duties worked in each period, and is legal at every moment."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.teams: Teams = {period: [] for period in problem.volumes}
        self._limits = all_limits(problem)
        self._room = [limit.most for limit in self._limits]
        self._limits_of: dict[Duty, list[int]] = defaultdict(list)
        for index, limit in enumerate(self._limits):
            for duty in limit.duties:
                self._limits_of[duty].append(index)
        self._candidates: Teams = {period: [] for period in problem.volumes}
        self._capacity: dict[Duty, int] = {}
        for duty, sites in problem.reach.items():
            self._candidates[duty.period].append(duty)
            within_reach = sum(problem.loads[duty.period][site] for site in sites)
            self._capacity[duty] = min(problem.cap(duty.period), within_reach)

    def fill_greedily(self) -> None:
        """Add the duty that gains most until none gains. Gains are refreshed when drawn."""
        queue = [(-self._gain(duty), duty) for duty in self.problem.reach if self._fits(duty)]
        heapq.heapify(queue)
        while queue:
            _, duty = heapq.heappop(queue)
            if not self._fits(duty) or (gain := self._gain(duty)) <= 0:
                continue
            if queue and gain < -queue[0][0]:
                heapq.heappush(queue, (-gain, duty))
            else:
                self._staff({duty.period: [*self.teams[duty.period], duty]})

    def improve(self, rounds: int, deadline: float) -> None:
        days = sorted({period.day for period in self.teams})
        draw = random.Random(0)
        for _ in range(rounds if len(days) > _DAYS_PER_ROUND else 1):
            self._replan(draw.sample(days, min(len(days), _DAYS_PER_ROUND)), deadline)

    def _replan(self, days: Collection[date], deadline: float) -> None:
        before = {period: team for period, team in self.teams.items() if period.day in days}
        self._staff({period: [] for period in before})
        model = cp_model.CpModel()
        works = {
            duty: model.new_bool_var("")
            for period in before
            for duty in self._candidates[period]
            if self._fits(duty)
        }
        for index in sorted({index for duty in works for index in self._limits_of[duty]}):
            free = [works[duty] for duty in self._limits[index].duties if duty in works]
            if len(free) > self._room[index]:
                model.add(cp_model.LinearExpr.sum(free) <= self._room[index])
        for duty, chosen in works.items():
            model.add_hint(chosen, duty in before[duty.period])
        model.maximize(sum(self._add_period(model, works, *item) for item in before.items()))

        after = before
        if solver := solved(model, _WORK_PER_ROUND, deadline):
            on = [duty for duty, chosen in works.items() if solver.value(chosen)]
            after = {period: [duty for duty in on if duty.period == period] for period in before}
        self._staff(max(after, before, key=self._total))

    def _add_period(
        self,
        model: cp_model.CpModel,
        works: dict[Duty, cp_model.IntVar],
        period: Period,
        hinted: list[Duty],
    ) -> cp_model.LinearExpr:
        """Add a period's coverage to the model, and return the points that it earns."""
        problem = self.problem
        team = [duty for duty in self._candidates[period] if duty in works]
        able = defaultdict(list)
        for duty in team:
            for site in problem.reach[duty]:
                able[site].append(works[duty])
        covered = {site: model.new_bool_var("") for site in able}
        served = set(self._served(period, hinted))
        for site, is_covered in covered.items():
            model.add_bool_or([*able[site], ~is_covered])
            model.add_hint(is_covered, site in served)
        variables = [*covered.values(), *(works[duty] for duty in team)]
        loads = [problem.loads[period][site] for site in covered]
        loads += [-self._capacity[duty] for duty in team]
        model.add(cp_model.LinearExpr.weighted_sum(variables, loads) <= 0)
        points = [problem.site_points(period, site) for site in covered]
        points += [problem.duty_points(duty) for duty in team]
        return cp_model.LinearExpr.weighted_sum(variables, points)

    def _served(self, period: Period, team: list[Duty]) -> list[str]:
        """The sites that the team's pool can take, lightest first."""
        loads = self.problem.loads[period]
        room = sum(self._capacity[duty] for duty in team)
        within_reach = {site for duty in team for site in self.problem.reach[duty]}
        served = []
        for load, site in sorted((loads[site], site) for site in within_reach):
            room -= load
            if room < 0:
                break
            served.append(site)
        return served

    def _total(self, teams: Teams) -> int:
        problem = self.problem
        return sum(
            sum(problem.site_points(period, site) for site in self._served(period, team))
            + sum(map(problem.duty_points, team))
            for period, team in teams.items()
        )

    def _gain(self, duty: Duty) -> int:
        team = self.teams[duty.period]
        return self._total({duty.period: [*team, duty]}) - self._total({duty.period: team})

    def _fits(self, duty: Duty) -> bool:
        return all(self._room[index] > 0 for index in self._limits_of[duty])

    def _staff(self, teams: Teams) -> None:
        for period, team in teams.items():
            for change, duties in ((1, self.teams[period]), (-1, team)):
                for duty in duties:
                    for index in self._limits_of[duty]:
                        self._room[index] += change
            self.teams[period] = team
