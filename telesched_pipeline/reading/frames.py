"""A pandas frame as a Parquet file, so that it is read as any file is and keeps its types."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from telesched_pipeline.reading.sheets import cell_text, looks_like_thousands


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    """The index is written too, unless it only numbers the rows or repeats a column.

    Several levels of column names become as many header rows.
    """
    import pyarrow.parquet as pq

    depth = frame.columns.nlevels
    columns = [(("",) * (depth - 1) + (name,), values) for name, values in _index_columns(frame)]
    columns += [(name if depth > 1 else (name,), values) for name, values in frame.items()]
    arrays = [
        _array(values) if depth == 1 else _texts([*names[1:], *values]) for names, values in columns
    ]
    pq.write_table(pa.table(arrays, [cell_text(names[0]) for names, _ in columns]), path)


def _index_columns(frame: pd.DataFrame) -> list[tuple[object, pd.Series]]:
    columns = []
    for level, name in enumerate(frame.index.names):
        values = pd.Series(frame.index.get_level_values(level))
        if name is not None:
            if name not in frame.columns:
                columns.append((name, values))
        elif _holds_times(values):
            if not any(_holds_times(each) for _, each in frame.items()):
                columns.append(("date", values))
        elif not pd.api.types.is_numeric_dtype(values):
            columns.append(("", values))
    return columns


def _holds_times(values: pd.Series) -> bool:
    return pd.api.types.infer_dtype(values) in ("datetime64", "datetime", "date", "period")


def _array(values: pd.Series) -> pa.Array:
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    values = values.infer_objects()
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        # Each distinct time is written once, with its own offset.
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        return _texts(list(distinct)).take(codes)
    if values.dtype.kind in "biufM" or isinstance(values.dtype, pd.StringDtype):
        return pa.array(values, from_pandas=True)
    return _texts(list(values))


def _texts(values: list[object]) -> pa.Array:
    return pa.array(map(_text, values), pa.large_string())


def _text(value: object) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    text = cell_text(value)
    # A further zero shows that the point of a number such as 1.012 is a decimal one.
    return f"{text}0" if not isinstance(value, str) and looks_like_thousands(text) else text
