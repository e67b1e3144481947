"""Pinned shifts that no legal schedule can keep, named before any search starts."""

import dataclasses

import numpy as np

from telesched_pipeline.errors import raise_all
from telesched_pipeline.rostering.audit import MINIMUM_RULES, audit
from telesched_pipeline.rostering.problem import Problem, Schedule
from telesched_pipeline.rostering.search.legal import nearest_line
from telesched_pipeline.rostering.search.lines import Lines


def check_pins(problem: Problem) -> None:
    problems = []
    for provider in sorted({duty.provider for duty in problem.pins}):
        alone = problem.only([provider])
        pins = dict(alone.pins)
        while reason := _conflict(alone, pins):
            core = dict(pins)
            for duty in sorted(pins):  # drop each pin that the conflict does not need
                rest = {other: sites for other, sites in core.items() if other != duty}
                if rest and (narrower := _conflict(alone, rest)):
                    core, reason = rest, narrower
            listed = ", ".join(f"{day} {shift}" for _, (day, shift) in sorted(core))
            problems.append(f"the pins of {provider} on {listed} cannot be kept: {reason}")
            pins = {duty: sites for duty, sites in pins.items() if duty not in core}
    raise_all(problems)


def _conflict(problem: Problem, pins: Schedule) -> str:
    if not pins:
        return ""
    problem = dataclasses.replace(problem, pins=pins, shares={})
    if broken := [each for each in audit(problem, pins) if each.rule not in MINIMUM_RULES]:
        return f"{broken[0].detail} ({broken[0].rule})"
    if not all(map(problem.reach, pins)):
        return "no site that the provider can cover asks for that shift"
    if nearest_line(Lines(problem).arrays, 0, np.zeros(len(problem.days), np.int64)) is None:
        return (
            "no choice of other shifts gives the minimum runs of work and rest, and whole weekends"
        )
    return ""
