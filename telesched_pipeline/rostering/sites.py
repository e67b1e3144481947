"""Sites for the duties of a schedule that names none, as a grid of shift codes does."""

import numpy as np

from telesched_pipeline.rostering.problem import (
    NO_SITE,
    Duty,
    Period,
    Problem,
    Schedule,
    facility_and_skill,
    heads,
    teams,
)
from telesched_pipeline.rostering.search.greedy import greedy


def with_sites(problem: Problem, schedule: Schedule) -> Schedule:
    """Give out the sites that cover most. A facility without its skill gets the skill."""
    filled = dict(schedule)
    for period, team in teams(schedule).items():
        slots = problem.slots.get(period, {})
        choices = {
            duty: sites
            for duty, given in team.items()
            if len(given) == 1 and not given <= slots.keys() and duty.provider in problem.contracts
            for [name] in [given]
            if (sites := [s for s in slots if name in (NO_SITE, facility_and_skill(s)[0])])
        }
        if not choices:
            continue
        named = {duty: sites for duty, sites in team.items() if duty not in choices}
        if problem.one_site:
            filled |= _matched(problem, period, choices, named)
        else:
            known = [duty for duty in team if duty.provider in problem.contracts]
            packed = greedy(problem, period, known, named)
            filled |= {
                duty: packed.get(duty, frozenset(sites[:1])) for duty, sites in choices.items()
            }
    return filled


def _matched(
    problem: Problem, period: Period, choices: dict[Duty, list[str]], named: Schedule
) -> Schedule:
    """An assignment of least cost. Whoever holds no site gets one too, for the audit to name."""
    from scipy.optimize import linear_sum_assignment

    slots, staffed = problem.slots[period], heads(named)
    places = [(site, staffed[period, site] + n) for site in slots for n in range(len(choices))]
    costs = [
        [
            slots[site].cost(count + 1)
            - slots[site].cost(count)
            + 1e6 * (site not in (problem.pins.get(duty) or [site]))
            + 1e7 * ((duty, site) in problem.lapsed)
            + 1e8 * (site not in problem.credentials[duty.provider])
            + 1e10 * (site not in sites)
            for site, count in places
        ]
        for duty, sites in choices.items()
    ]
    chosen = linear_sum_assignment(np.array(costs))[1]
    return {duty: frozenset([places[at][0]]) for duty, at in zip(choices, chosen, strict=True)}
