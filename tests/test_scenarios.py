from datetime import date

import numpy as np
import pandas as pd
import pytest

from telesched_pipeline.config import ScenarioSettings
from telesched_pipeline.scenarios.bootstrap import sample_paths

DAY = date(2025, 6, 30)


@pytest.fixture(scope="module")
def paths():
    """A and B share their shocks and C does not. All are 20 lower at weekends."""
    draw = np.random.default_rng(0)
    index = pd.MultiIndex.from_product(
        [pd.date_range(end=DAY, periods=300), ["day", "night"]], names=["day", "shift"]
    )
    usual = 100 - 20 * (index.get_level_values("day").day_of_week >= 5)
    shared, own = draw.normal(0, 5, (2, len(index)))
    wide = pd.DataFrame({"A": usual + shared, "B": usual + shared, "C": usual + own}, index)
    wide["Empty"] = 0
    wide["New"] = wide["A"].tail(4)
    history = wide.melt(var_name="unit", value_name="census", ignore_index=False).reset_index()
    history = history.sample(frac=0.97, random_state=0)
    return sample_paths(history, list(wide), ["day", "night"], DAY, ScenarioSettings())


def test_paths_keep_the_weekly_rhythm_and_the_true_spread(paths):
    own = paths[paths["unit"] == "C"]
    weekend = own["date"].dt.day_of_week >= 5
    assert list(own.groupby(weekend)["census"].mean()) == pytest.approx([100, 80], abs=1.5)
    assert own.groupby(["date", "shift"])["census"].std().mean() == pytest.approx(5, abs=0.6)
    assert (own["date"].min(), own["date"].nunique()) == (pd.Timestamp("2025-07-01"), 21)


def test_units_that_surge_together_do_so_in_the_paths(paths):
    wide = paths.pivot(index=["date", "shift", "scenario"], columns="unit", values="census")
    correlation = (wide - wide.groupby(["date", "shift"]).transform("mean")).corr()
    assert correlation.loc["A", "B"] > 0.85
    assert abs(correlation.loc["A", "C"]) < 0.15


def test_an_empty_unit_stays_empty_and_a_new_one_is_left_out(paths):
    assert set(paths.loc[paths["unit"] == "Empty", "census"]) == {0}
    assert "New" not in set(paths["unit"])
