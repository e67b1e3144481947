"""Compile the inner loops before the clock starts, so that a first run searches like any other."""

import functools
from datetime import date, time

import numpy as np

from telesched_pipeline.rostering.problem import Contract, Period, Problem, Slot
from telesched_pipeline.rostering.rules import Rules, Shift
from telesched_pipeline.rostering.search.annealing import TeamSearch
from telesched_pipeline.rostering.search.budget import Budget
from telesched_pipeline.rostering.search.headcount import search_headcount
from telesched_pipeline.rostering.search.legal import cheapest_legal
from telesched_pipeline.rostering.search.lines import Lines
from telesched_pipeline.rostering.search.pricing import Pricer


@functools.cache
def warm_up(one_site: bool) -> None:
    day, rules = date(2025, 1, 6), Rules(shifts={"any": Shift(start=time(8), end=time(16))})
    slots = {Period(day, "any"): {"site": Slot(1, 1, 1, 1)}}
    contracts, credentials = {"one": Contract(max_shifts=1)}, {"one": frozenset(["site"])}
    lines = Lines(Problem(rules, (day,), contracts, credentials, slots, one_site))
    cheapest_legal(Pricer(lines.arrays, 0), lines.arrays, 0, np.zeros((1, 2)), 1)
    (search_headcount if one_site else TeamSearch)(lines, Budget(0.01, True, float("inf")))
