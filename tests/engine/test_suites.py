from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from support import ZONE, as_table, census_frame

from telesched_pipeline.branches import all_tables
from telesched_pipeline.census.tables.feeds import CENSUS
from telesched_pipeline.clock import Clock, days_between
from telesched_pipeline.errors import InputError
from telesched_pipeline.quality.suites import parse_suite, suite_text
from telesched_pipeline.quality.verdicts import check_site_suites, validate

DAYS = days_between(date(2025, 3, 1), date(2025, 3, 3))
ORDINARY = {"text": "x", "integer": 1, "number": 1.0, "flag": True}
ORDINARY |= {"date": pd.Timestamp(DAYS[0]), "instant": pd.Timestamp(DAYS[0], tz="UTC")}


def packaged(table):
    return parse_suite(table, suite_text(table.name, Path("no-site")))


def rows():
    return as_table(census_frame(DAYS[0], DAYS[-1]), Clock(ZONE))


def breaking(table, entry):
    """Rows built to fail one expectation."""
    frame = pd.DataFrame([{column.name: ORDINARY[column.kind] for column in table.columns}])
    given = entry.arguments
    if "column_list" in given:
        return pd.concat([frame, frame], ignore_index=True)
    if "column_A" in given:
        low = frame[given["column_B"]]
        step = pd.Timedelta(1, "D") if low.dtype.kind == "M" else 1
        return frame.assign(**{given["column_A"]: low - step})
    if "column" not in given:
        return frame[:0] if "min_value" in given else frame
    if entry.expect.endswith("not_be_in_set"):
        return frame.assign(**{given["column"]: given["value_set"][0]})
    if entry.expect.endswith("to_be_null"):
        return frame
    if entry.expect.endswith("not_be_null"):
        return frame.assign(**{given["column"]: None})
    value = given["min_value"] - 1 if "min_value" in given else given["max_value"] + 1
    return frame.assign(**{given["column"]: value})


@pytest.mark.parametrize("table", all_tables().values(), ids=all_tables())
def test_every_packaged_expectation_can_fail(table):
    suite = packaged(table)
    assert len(suite) > 1
    for entry in suite:
        verdict = validate(table, [entry], breaking(table, entry), DAYS[:1])[DAYS[0]]
        held_whole = ["most_rows_pass"] if entry.severity == "set_aside" else []
        assert [finding.expectation for finding in verdict.findings] == [*held_whole, entry.name]


def test_what_passes_at_a_glance_passes_great_expectations_too(monkeypatch):
    """One packaged entry of each form, on rows that pass, fail, are null, or are not there."""
    forms = {
        (
            entry.expect,
            *entry.arguments,
            *(table.empty()[c].dtype.kind for c in entry.columns[:1]),
        ): (table, entry)
        for table in all_tables().values()
        for entry in packaged(table)
    }
    cases = []
    for table, entry in forms.values():
        bad = table.conform(breaking(table, entry))
        plain = table.conform(pd.DataFrame([{c.name: ORDINARY[c.kind] for c in table.columns}]))
        nulls = plain.assign(**{name: plain[name].mask([True]) for name in entry.columns[-1:]})
        bound = entry.arguments.get("min_value")
        edge = plain if bound is None else plain.assign(**dict.fromkeys(entry.columns, bound))
        frames = bad, plain, nulls, table.conform(edge), plain[:0]
        cases += [(table, [entry], frame, DAYS[:1]) for frame in frames]
    at_a_glance = [validate(*case) for case in cases]
    for name in ("surely_passes", "size_surely_passes"):
        monkeypatch.setattr(f"telesched_pipeline.quality.verdicts.{name}", lambda *_: False)
    assert at_a_glance == [validate(*case) for case in cases]


def test_failures_are_traced_to_their_own_day_however_many():
    frame = as_table(census_frame(DAYS[0], DAYS[-1], units=list("ABCDEFGHIJKL")), Clock(ZONE))
    frame.loc[frame["day"] == "2025-03-01", "census"] = -1
    frame.loc[frame.index[-1], "census"] = -1
    verdicts = validate(CENSUS, packaged(CENSUS), frame, DAYS)
    assert [len(verdicts[day].set_aside) for day in DAYS] == [288, 0, 1]
    assert [verdicts[day].blocks for day in DAYS] == [True, False, False]


@pytest.mark.parametrize(
    "entry",
    [
        "expect: expect_column_values_to_be_between, max_value: 90, mostly: 0.6",
        "expect: expect_column_mean_to_be_between, max_value: 70",
    ],
)
def test_shares_and_aggregates_are_judged_day_by_day(entry):
    frame = rows()
    frame.loc[frame["day"] == "2025-03-02", "census"] = 100
    suite = parse_suite(CENSUS, f"- {{{entry}, column: census, severity: warn, message: High.}}")
    verdicts = validate(CENSUS, suite, frame, DAYS)
    assert [bool(verdicts[day].findings) for day in DAYS] == [False, True, False]


@pytest.mark.parametrize(
    "entry",
    [
        "expect: expect_compound_columns_to_be_unique, column_list: [unit, census]",
        "expect: expect_column_values_to_be_increasing, column: census",
        "expect: expect_column_value_z_scores_to_be_less_than, column: census, threshold: 1.5,"
        " double_sided: true",
        "expect: expect_column_values_to_be_unique, column: census",
    ],
)
@pytest.mark.parametrize("severity", ["warn", "set_aside"])
def test_rows_that_are_compared_get_the_same_verdict_alone_and_in_a_range(entry, severity):
    frame = as_table(census_frame(DAYS[0], DAYS[-1], units=["East"]), Clock(ZONE))
    frame["census"] = [*range(24), *range(10, 34), *[5] * 22, 900.0, 5]
    suite = parse_suite(CENSUS, f"- {{{entry}, severity: {severity}, message: Odd.}}")
    together = validate(CENSUS, suite, frame, DAYS)
    for day in DAYS:
        alone = frame[frame["day"] == pd.Timestamp(day)].reset_index(drop=True)
        assert validate(CENSUS, suite, alone, [day])[day].findings == together[day].findings
    assert any(verdict.findings for verdict in together.values())


@pytest.mark.parametrize("name", ["census.yml", "Census.yaml", "census/census.yaml", "sensus.yaml"])
def test_a_file_that_matches_no_table_is_an_error(tmp_path, name):
    path = tmp_path / "expectations" / name
    path.parent.mkdir(parents=True)
    path.write_text("[]")
    with pytest.raises(InputError, match=f"{name} matches no table.*expectations/census.yaml"):
        check_site_suites(tmp_path, all_tables())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("- {expect: expect_magic, severity: warn, message: m}", "expect_magic"),
        (
            "- {expect: expect_column_to_exist, column: no_such, severity: warn, message: m}",
            "no column no_such",
        ),
        (
            "- {expect: expect_column_values_to_be_null, column: unit, severity: loud, message: m}",
            "severity",
        ),
        (
            "- {expect: expect_column_max_to_be_between, column: census, max_value: 1,"
            " severity: set_aside, message: m}",
            "judges no single row",
        ),
        ("a: b", "must be a list"),
        ("- [", "not valid YAML"),
    ],
)
def test_a_broken_suite_is_an_error_and_never_a_pass(text, cause):
    with pytest.raises(InputError, match=cause):
        validate(CENSUS, parse_suite(CENSUS, text), rows(), DAYS)
