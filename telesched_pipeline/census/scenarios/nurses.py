"""From census to nurses."""

import numpy as np
import pandas as pd


def with_nurses(paths: pd.DataFrame, patients_per_nurse: pd.Series) -> pd.DataFrame:
    """Add the whole nurses that each row's census needs. The ratios are indexed by unit."""
    ratio = paths["unit"].map(patients_per_nurse).astype(float)
    return paths.assign(nurses=np.ceil(paths["census"].astype(float) / ratio).astype(int))


def summarise(scenarios: pd.DataFrame) -> pd.DataFrame:
    """Percentiles over the paths for each unit and shift. Each is a value that some path takes."""
    shifts = scenarios.groupby(["unit", "date", "shift"])
    return pd.DataFrame(
        {
            f"{column}_p{percent}": shifts[column].quantile(percent / 100, interpolation="higher")
            for column in ("census", "nurses")
            for percent in (10, 50, 90)
        }
    ).reset_index()
