"""An asset for each file in dbt_like_sql/, with its lineage taken from its ref() calls."""

import pandas as pd

from telesched_pipeline.census.sql import Ref, SqlModel, sql_models
from telesched_pipeline.engine.stage import Read, Stage
from telesched_pipeline.engine.step import Step
from telesched_pipeline.quality.verdicts import TO_COME


def _read(ref: Ref) -> Read:
    return Read(lambda snapshot: ref.days(snapshot.clock), ref.optional)


def _with_hours_to_come(rows: pd.DataFrame, step: Step) -> pd.DataFrame:
    """Marks the hours and shifts that have not come yet, since they are no gaps."""
    last_day = step.snapshot.last_day
    if not last_day or not (hour := step.snapshot.so_far(last_day)):
        return rows
    if "time" in rows:
        is_later = rows["time"] > hour
    elif "shift" in rows:
        shift_hours = step.settings.nursing.shift_hours
        is_later = rows["shift"].map(shift_hours) > hour.tz_convert(step.clock.zone).hour
    else:
        return rows
    return rows.assign(**{TO_COME: is_later & (rows["day"] == pd.Timestamp(last_day))})


def _asset(model: SqlModel) -> Stage:
    def compute(step: Step) -> pd.DataFrame:
        inputs = {name: step.read(name) for name in model.refs}
        rows = model.run(inputs, step.clock, step.settings, step.first, step.day)
        return _with_hours_to_come(rows, step)

    return Stage(
        model.table,
        compute,
        group="census",
        description=model.description,
        kind="duckdb",
        reads={name: _read(ref) for name, ref in model.refs.items()},
        settings=model.settings,
        history=model.history,
        follows_the_hour=True,
    )


models = [_asset(model) for model in sql_models().values()]
