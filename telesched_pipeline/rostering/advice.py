"""What would help most: one more credential, or one more shift in a contract.

Each gain is checked. The better schedule is built, and audited under the changed input. Nothing
else is moved to make it, so planning afresh can gain more. The gains overlap and do not add up.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import pandas as pd

from telesched_pipeline.rostering.audit import audit
from telesched_pipeline.rostering.overage import as_allowed, counts
from telesched_pipeline.rostering.problem import (
    Duty,
    Period,
    Problem,
    Schedule,
    periods_by_provider,
    teams,
)
from telesched_pipeline.rostering.review import gaps

_MAX_ADVICE = 15
_MAX_PER_SITE = 2
_MAX_CHECKS = 2000


class _Idea(NamedTuple):
    """`added` has the sites that the provider would take; `site` the credential, if it is one."""

    provider: str
    site: str
    added: Schedule


def advice(problem: Problem, schedule: Schedule, first: date = date.min) -> pd.DataFrame:
    """Ranked actions, with their gains on the days from `first`."""
    is_open = first <= problem.days[-1]
    if is_open:
        problem = as_allowed(problem).starting(first, schedule)
    schedule = {duty: sites for duty, sites in schedule.items() if duty.period.day >= first}
    open_sites = defaultdict(list)
    for period, site, _ in gaps(problem, schedule) if is_open else ():
        open_sites[period].append(site)
    by_provider: dict[str, Schedule] = defaultdict(dict)
    for duty, sites in schedule.items():
        by_provider[duty.provider][duty] = sites

    def gain(idea: _Idea, part: str = "under") -> float:
        slots = (
            problem.slots[d.period][s] for d, sites in idea.added.items() for s in sorted(sites)
        )
        return float(sum(getattr(slot, part) for slot in slots))

    ideas = [
        *_credentials(problem, schedule, open_sites),
        *_extra_shifts(problem, schedule, open_sites),
    ]
    rows: list[tuple[str, str, int, float]] = []
    given: dict[str, int] = defaultdict(int)
    for idea in sorted(ideas, key=gain, reverse=True)[:_MAX_CHECKS]:
        subject = f"site {idea.site}" if idea.site else idea.provider
        if len(rows) == _MAX_ADVICE:
            break
        if given[subject] < (_MAX_PER_SITE if idea.site else 1) and (
            action := _checked(problem, by_provider[idea.provider], idea)
        ):
            given[subject] += 1
            rows.append(
                (
                    idea.provider,
                    action,
                    sum(map(len, idea.added.values())),
                    gain(idea, "volume_each"),
                )
            )
    frame = pd.DataFrame(rows, columns=["provider", "action", "site_shifts", "volume"])
    return frame.assign(rank=range(1, len(frame) + 1))


def _credentials(
    problem: Problem, schedule: Schedule, open_sites: dict[Period, list[str]]
) -> Iterator[_Idea]:
    """Sites that a provider on duty has room for. With one site a duty, nobody has room."""
    added: dict[tuple[str, str], Schedule] = defaultdict(dict)
    for period, team in teams({} if problem.one_site else schedule).items():
        for duty, sites in team.items():
            room = _room(problem, period, sites)
            for site in open_sites.get(period, ()):
                fits = problem.slots[period][site].load <= room and not sites & problem.rivals(
                    period.shift, site
                )
                if fits and not problem.is_credentialed(duty, site):
                    added[duty.provider, site][duty] = frozenset([site])
    if problem.one_site:  # so the credential must come with a shift that the provider is free for
        for period, sites_short in open_sites.items():
            for name in problem.credentials:
                if _is_free(problem, schedule, duty := Duty(name, period)):
                    new = (site for site in sites_short if not problem.is_credentialed(duty, site))
                    yield from (_Idea(name, site, {duty: frozenset([site])}) for site in new)
    yield from (_Idea(*key, duties) for key, duties in added.items())


def _extra_shifts(
    problem: Problem, schedule: Schedule, open_sites: dict[Period, list[str]]
) -> Iterator[_Idea]:
    for period, sites in open_sites.items():
        slots = problem.slots[period]
        lightest_first = sorted(sites, key=lambda site: slots[site].load)
        for name in problem.credentials:
            if not _is_free(problem, schedule, duty := Duty(name, period)):
                continue
            taken, room = frozenset[str](), problem.cap(period.shift)
            for site in (site for site in lightest_first if problem.is_credentialed(duty, site)):
                if slots[site].load <= room and not taken & problem.rivals(period.shift, site):
                    taken = taken | {site}
                    room = -1 if problem.one_site else room - slots[site].load
            if taken:
                yield _Idea(name, "", {duty: taken})


def _checked(problem: Problem, current: Schedule, idea: _Idea) -> str:
    """The action in words, if the provider's schedule is legal after it."""
    name, problem = idea.provider, problem.only([idea.provider])
    better = current | {
        duty: current.get(duty, frozenset()) | sites for duty, sites in idea.added.items()
    }
    if idea.site:
        is_held = idea.site in problem.credentials[name]
        action = f"{'renew the ' * is_held}credential at {idea.site}"
        problem = dataclasses.replace(
            problem,
            credentials={name: problem.credentials[name] | {idea.site}},
            lapsed=frozenset(each for each in problem.lapsed if each[1] != idea.site),
        )
    else:
        contract, [(day, shift)] = problem.contracts[name], (duty.period for duty in idea.added)
        periods = [p for p in problem.past(name) if p.day >= problem.first_day]
        periods += periods_by_provider(better)[name]
        over = [
            what
            for what, counted, maximum, _ in counts(problem, name, periods)
            if len(counted) > maximum
        ]
        if not over:
            return ""
        action = f"one more {shift} shift, on {day} (raise the count of {' and of '.join(over)})"
        contract = dataclasses.replace(
            contract,
            max_shifts=contract.max_shifts + ("shifts" in over),
            max_weekend_shifts=contract.max_weekend_shifts + ("weekend shifts" in over),
            max_of={s: n + (f"{s} shifts" in over) for s, n in contract.max_of.items()},
        )
        problem = dataclasses.replace(problem, contracts={name: contract})
    return "" if audit(problem, better) else action


def _is_free(problem: Problem, schedule: Schedule, duty: Duty) -> bool:
    return duty not in schedule and duty not in problem.unavailable


def _room(problem: Problem, period: Period, sites: frozenset[str]) -> int:
    slots = problem.slots.get(period, {})
    return problem.cap(period.shift) - sum(slots[site].load for site in sites if site in slots)
