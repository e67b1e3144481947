"""Rows that share a key and differ in an unused column, such as a unit's adults and children.

Keeping one of them would lose the others. Adding them up is wrong where the column is a version
or a time of export. So they are added only for the columns that the setting `input.add_up` names.
"""

from collections.abc import Sequence

import pandas as pd

from telesched_pipeline.config.input import Summable
from telesched_pipeline.errors import InputError
from telesched_pipeline.names import plain, some_of
from telesched_pipeline.reading.notes import unused
from telesched_pipeline.reading.parts_of_day import is_part_of_day
from telesched_pipeline.reading.totals import TOTAL
from telesched_pipeline.reading.values import Cells

# Up to this share of the keys, rows that cannot be told apart are set aside, not refused.
_MAX_SHARE_SET_ASIDE = 0.01
# So many keys whose rows all agree show that the rows are copies, and no subgroups.
_KEYS_THAT_SHOW_COPIES = 10


def with_subgroups_added(
    cells: Cells, rows: pd.DataFrame, key: Sequence[str], values: Sequence[str], table: Summable
) -> pd.DataFrame:
    """`rows`, which are indexed as `cells.text` is, with each key's subgroups as one row.

    Rows that no column tells apart are left for the caller. If any subgroup's value is blank, so
    is the sum.
    """
    if cells.unused.empty or not rows.duplicated(key).any():
        return rows
    rows = _without_fillers(cells, rows, key, values)
    listed = set(map(plain, cells.settings.add_up.get(table, [])))
    if added := [column for column in cells.unused if plain(column) in listed]:
        rows = without_subtotals(cells, rows, key)
    labels = cells.unused.loc[rows.index].reset_index(drop=True)
    keys = _numbered(rows, key)
    subgroups = keys.groupby([keys, *(labels[column] for column in added)], dropna=False).ngroup()
    is_kept = _are_settled(cells, rows, subgroups, labels.drop(columns=added), values, table)
    if not added:
        return rows[is_kept.to_numpy()]
    is_copy = subgroups.duplicated(keep="last")
    cells.report_rows(
        pd.Series((is_copy & is_kept).to_numpy(), rows.index),
        "repeated by a later row and not used",
    )
    is_kept = is_kept.groupby(keys).transform("all") & ~is_copy
    rows, keys = rows[is_kept.to_numpy()], keys[is_kept]
    sums = rows[list(values)].groupby(keys.to_numpy()).transform("sum", skipna=False)
    totals = rows.assign(**{column: sums[column].to_numpy() for column in values})
    return totals[~keys.duplicated().to_numpy()]


def are_copies(cells: Cells, rows: pd.DataFrame, key: Sequence[str]) -> pd.Series:
    """In a log, whose rows add up: which rows a later one only repeats, as where exports overlap.

    A log may have equal rows by chance. They are copies only if no row stands more than twice,
    and most of the rows that share a key are equal.
    """
    is_repeat = rows.duplicated(key, keep="last")
    if not is_repeat.any():
        return is_repeat
    compared = rows
    is_equal = rows.duplicated(keep="last")
    if not is_equal.equals(is_repeat) or is_repeat.sum() < _KEYS_THAT_SHOW_COPIES:
        compared = rows.join(cells.unused.add_prefix("unused "))
        is_equal = compared.duplicated(keep="last")
    is_twice_at_most = not compared[is_equal].duplicated().any()
    return is_equal & is_twice_at_most & (2 * is_equal.sum() > is_repeat.sum())


def without_subtotals(cells: Cells, rows: pd.DataFrame, key: Sequence[str]) -> pd.DataFrame:
    """Drop the rows that an unused column calls "Total" or "All", if their key has other rows."""
    labels = cells.unused.reindex(rows.index)
    is_total = pd.Series(False, rows.index)
    for _, label in labels.items():
        is_total |= label.str.fullmatch(f"{TOTAL}|all").to_numpy(bool, na_value=False)
    if not is_total.any():
        return rows
    is_total &= ~is_total.groupby(_numbered(rows, key).to_numpy()).transform("all").to_numpy()
    cells.report_rows(is_total, "of totals not used")
    return rows[~is_total.to_numpy()]


def refuse_subgroups(cells: Cells, rows: pd.DataFrame, key: Sequence[str], remedy: str) -> None:
    """For a table whose rows cannot be added up."""
    if cells.unused.empty:
        return
    labels = cells.unused.loc[rows.index].reset_index(drop=True)
    differs = labels.groupby(_numbered(rows, key)).transform("nunique") > 1
    if differs.any(axis=None):
        raise InputError(f"{_described(cells, rows, differs)}; {remedy}")


def _without_fillers(
    cells: Cells, rows: pd.DataFrame, key: Sequence[str], values: Sequence[str]
) -> pd.DataFrame:
    """Drop rows that repeat a key with no figure and no label, as an empty second return does."""
    is_blank = rows[list(values)].isna().all(axis=1).reset_index(drop=True)
    if not is_blank.any():
        return rows
    keys, labels = _numbered(rows, key), cells.unused.loc[rows.index].reset_index(drop=True)
    differs = labels.groupby(keys).transform("nunique") > 1
    has_label = (differs & ~labels.isin(["", "0"])).any(axis=1)
    is_filler = (is_blank & ~has_label & keys.duplicated(keep=False)).to_numpy()
    cells.report_rows(pd.Series(is_filler, rows.index), "repeating a key with no figure not used")
    return rows[~is_filler]


def _numbered(rows: pd.DataFrame, key: Sequence[str]) -> pd.Series:
    """A number for each row's key, indexed by the row's position."""
    return rows.reset_index(drop=True).groupby(list(key), dropna=False, sort=False).ngroup()


def _are_settled(
    cells: Cells,
    rows: pd.DataFrame,
    keys: pd.Series,
    labels: pd.DataFrame,
    values: Sequence[str],
    table: Summable,
) -> pd.Series:
    """Which rows share their key with none that differs in `labels`. Raises if many do."""
    is_repeat = keys.duplicated(keep=False)
    differs = labels[is_repeat].groupby(keys).transform("nunique") > 1
    differs = differs.reindex(keys.index, fill_value=False)
    is_split = differs.any(axis=1)
    if not is_split.any():
        return ~is_split
    split_keys = keys[is_split].nunique()
    figures = rows[list(values)].reset_index(drop=True).assign(key=keys)[is_split]
    if split_keys >= _KEYS_THAT_SHOW_COPIES and len(figures.drop_duplicates()) == split_keys:
        unused(f"{_described(cells, rows, differs)}; their figures all agree, so each counts once")
        return pd.Series(True, keys.index)
    described = _described(cells, rows, differs)
    if split_keys > _MAX_SHARE_SET_ASIDE * keys.nunique():
        raise InputError(f"{described}. {_advice(labels.loc[is_split, differs.any()], table)}")
    unused(f"{described}; they are set aside")
    return ~is_split


def _advice(labels: pd.DataFrame, table: Summable) -> str:
    """What to do about the columns that tell rows apart. Only flows add up over a day."""
    section = f"[input.columns.{table}]"
    for column, label in labels.items():
        is_shifts = "shift" in plain(str(column)) or all(
            map(is_part_of_day, label.dropna().unique())
        )
        if is_shifts and table in ("staffing", "pool"):
            return f'It holds shifts: name it under {section}, as in shift = "{column}"'
        if is_shifts and table != "adt":
            return (
                f"{column} holds shifts or times of day, and adding them up would count patients"
                " twice. Keep one reading a day, or write times such as 07:00 and 19:00 there and"
                f' name it under {section}, as in hour = "{column}"'
            )
    return (
        f'If they are subgroups, set input.add_up.{table} = ["{labels.nunique().idxmin()}"]. If the'
        f" column is one of ours, name it under {section}. Otherwise keep one row"
    )


def _described(cells: Cells, rows: pd.DataFrame, differs: pd.DataFrame) -> str:
    is_split = pd.Series(differs.any(axis=1).to_numpy(), rows.index)
    columns = some_of(list(differs.columns[differs.any()]), 6)
    return (
        f"{cells.where}: {cells.count_rows(is_split)}, first {cells.first_row(is_split)}, repeat"
        f" one another but for the unused column {columns}"
    )
