"""Limits that replace or contradict each other, or that are named and never set."""

import math

import pandas as pd

from telesched_pipeline.rostering.inputs.workbooks.reading import Reading
from telesched_pipeline.rostering.rules import Rules

_COUNTED = ("shifts", "weekend_shifts", "weekly_hours")


def check_limits(contracts: pd.DataFrame, reading: Reading) -> None:
    rules, rows = reading.rules, contracts.set_index("provider")
    hours = rows["max_weekly_hours"]
    personal = pd.Series(
        {name: each.max_weekly_hours for name, each in rules.providers.items()}, dtype=float
    ).reindex(rows.index)
    personal = personal.replace(math.inf, math.nan)
    reading.warn(
        "limits_agree",
        "These providers' Max Hours take the place of the lower max_weekly_hours under [limits]",
        list(rows.index[personal.isna() & (hours > rules.limits.max_weekly_hours)]),
    )
    reading.warn(
        "limits_agree",
        "These providers' max_weekly_hours in the rules take the place of their lower Max Hours",
        list(rows.index[personal > hours]),
    )
    is_reversed = pd.concat([rows[f"min_{n}"] > rows[f"max_{n}"] for n in _COUNTED], axis=1)
    reading.warn(
        "limits_agree",
        "These providers have a minimum above its maximum, and cannot reach it",
        list(rows.index[is_reversed.any(axis=1)]),
    )
    reading.warn(
        "named_limit_is_set",
        "The rules call these limits hard or weighted, but nothing gives them a value",
        sorted({*rules.hard, *rules.weighted} - _limits_in_use(rules, rows)),
    )


def _limits_in_use(rules: Rules, contracts: pd.DataFrame) -> set[str]:
    sections = [rules, rules.limits, *rules.providers.values(), *rules.shifts.values()]
    in_use = {name for each in sections for name in each.model_dump(exclude_defaults=True)}
    for name in (f"{end}_{count}" for end in ("min", "max") for count in (*_COUNTED, "of_shift")):
        unset = 0 if name.startswith("min") else ""
        if (~contracts[name].dropna().isin([unset, ""])).any():
            in_use.add(name)
    return in_use
