"""An asset for each file in dbt_like_sql/, with its lineage taken from its ref() calls."""

import pandas as pd

from telesched_pipeline.census.sql import Ref, SqlModel, sql_models
from telesched_pipeline.engine.stage import Read, Stage
from telesched_pipeline.engine.step import Step


def _read(ref: Ref) -> Read:
    return Read(lambda snapshot: ref.days(snapshot.clock), ref.optional)


def _asset(model: SqlModel) -> Stage:
    def compute(step: Step) -> pd.DataFrame:
        inputs = {name: step.read(name) for name in model.refs}
        return model.run(inputs, step.clock, step.settings, step.first, step.day)

    return Stage(
        model.table,
        compute,
        group="census",
        description=model.description,
        kind="duckdb",
        reads={name: _read(ref) for name, ref in model.refs.items()},
        settings=model.settings,
        history=model.history,
    )


models = [_asset(model) for model in sql_models().values()]
