"""Seeing at a glance that rows pass one of the common expectations.

Great Expectations takes seconds to load, and far longer over a small table than the comparison
itself. So it is asked only about rows that may fail, and it alone decides what does.
"""

import pandas as pd

from telesched_pipeline.quality.suites import UNIQUE, Entry

_PAIR_OPTIONS = (("or_equal", True), ("ignore_row_if", "either_value_is_missing"))


def surely_passes(entry: Entry, rows: pd.DataFrame) -> bool:
    """For an expectation that judges single rows. False means only that it has to be run."""
    given = entry.arguments
    if not set(entry.columns) <= set(rows):
        return False
    if entry.expect == UNIQUE and given.keys() == {"column_list"}:
        return len(entry.columns) > 1 and not rows.duplicated(entry.columns).any()
    if entry.expect == "expect_column_pair_values_a_to_be_greater_than_b":
        return _in_order(rows, given)
    if "column" not in given:
        return False
    values, others = rows[given["column"]], {k: v for k, v in given.items() if k != "column"}
    if entry.expect == "expect_column_values_to_not_be_null":
        return not others and bool(values.notna().all())
    if entry.expect == "expect_column_values_to_be_null":
        return not others and bool(values.isna().all())
    if entry.expect == "expect_column_values_to_not_be_in_set" and others.keys() == {"value_set"}:
        refused = others["value_set"]
        is_text = isinstance(refused, list) and all(isinstance(each, str) for each in refused)
        return is_text and values.dtype == "str" and not values.isin(refused).any()
    if entry.expect == "expect_column_values_to_be_between":
        return values.dtype.kind in "if" and _within(values.dropna(), others)
    return False


def size_surely_passes(entry: Entry, size: int) -> bool:
    """The same for the count of a day's rows."""
    is_row_count = entry.expect == "expect_table_row_count_to_be_between"
    return (
        is_row_count
        and entry.severity != "set_aside"
        and _within(pd.Series([size]), entry.arguments)
    )


def _in_order(rows: pd.DataFrame, given: dict[str, object]) -> bool:
    options = {k: v for k, v in given.items() if k not in ("column_A", "column_B")}
    if len(given) - len(options) != 2 or not all(each in _PAIR_OPTIONS for each in options.items()):
        return False
    first, second = rows[given["column_A"]], rows[given["column_B"]]
    are_numbers = first.dtype.kind in "if" and second.dtype.kind in "if"
    if not are_numbers and not (first.dtype.kind == "M" and first.dtype == second.dtype):
        return False
    passes = first >= second if "or_equal" in options else first > second
    if "ignore_row_if" in options:
        passes |= first.isna() | second.isna()
    return bool(passes.all())


def _within(values: pd.Series, arguments: dict[str, object]) -> bool:
    bounds = {k: v for k, v in arguments.items() if k in ("min_value", "max_value")}
    strict = {k: v for k, v in arguments.items() if k in ("strict_min", "strict_max")}
    if not bounds or bounds | strict != arguments:
        return False
    if not all(type(bound) in (int, float) for bound in bounds.values()):
        return False
    if not all(type(flag) is bool for flag in strict.values()):
        return False
    low, high = bounds.get("min_value", -float("inf")), bounds.get("max_value", float("inf"))
    # With either end strict, a value on the other end is left to Great Expectations too.
    return bool(values.between(low, high, "neither" if any(strict.values()) else "both").all())
