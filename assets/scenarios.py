"""Scenario samples, and the nurses they imply."""

import pandas as pd

from telesched_pipeline.orchestration.stage import Read, gated_asset
from telesched_pipeline.orchestration.step import Step
from telesched_pipeline.scenarios.bootstrap import sample_paths
from telesched_pipeline.scenarios.nurses import summarise, with_nurses
from telesched_pipeline.tables.decisions import NURSE_NEED, SCENARIOS


@gated_asset(
    SCENARIOS,
    reads={
        "shift_census": Read(lambda pipeline: pipeline.settings.scenarios.history_days),
        "unit_status": Read(),
    },
    settings=("scenarios", "nursing"),
)
def scenarios(step: Step) -> pd.DataFrame:
    """Joint 21-day paths of shift census across the open units, with the nurses each needs."""
    ratios = step.read("unit_status").set_index("unit")["patients_per_nurse"]
    shifts = list(step.settings.nursing.shifts(step.clock.daily))
    history = step.read("shift_census")
    paths = sample_paths(history, list(ratios.index), shifts, step.day, step.settings.scenarios)
    return with_nurses(paths, ratios)


@gated_asset(NURSE_NEED, reads={"scenarios": Read()})
def nurse_need(step: Step) -> pd.DataFrame:
    """Percentiles of census and nurses per unit and shift, over the scenarios."""
    return summarise(step.read("scenarios"))
