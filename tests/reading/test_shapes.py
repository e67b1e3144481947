"""Sums, hours, shifts and stacked tables are not taken for units, and no real unit is lost."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from support import ZONE

from telesched_pipeline import api
from telesched_pipeline.census.readings import read_feed
from telesched_pipeline.config import InputSettings
from telesched_pipeline.errors import InputError
from telesched_pipeline.float_pool.inputs.readers import read_staffing
from telesched_pipeline.reading.notes import collecting


@pytest.fixture
def census(tmp_path):
    def read(content, **settings):
        (tmp_path / "in.csv").write_text(content)
        feeds = read_feed(
            tmp_path / "in.csv", "census", ZONE, InputSettings(**settings), date(2026, 1, 1)
        )
        rows = feeds["census"]
        times = rows["time"].dt.tz_convert(ZONE).dt.strftime("%d %H")
        return dict(zip(zip(times, rows["unit"], strict=True), rows["census"], strict=True))

    return read


def wards(names, days=10, mean=20, seed=0):
    figures = np.random.default_rng(seed).poisson(mean, (days, len(names)))
    return pd.DataFrame(
        figures, pd.date_range("2025-03-01", periods=days, name="date"), list(names)
    )


def units(read):
    return {unit for _, unit in read}


@pytest.mark.parametrize("shape", ["wide", "across", "long"])
def test_subtotals_and_their_total_are_no_units(census, shape):
    table = wards("ABCDEF").eval(
        "Medicine = A + B\nSurgery = C + D + E\nMercy = Medicine + Surgery + F"
    )
    table = table[["A", "B", "Medicine", "Surgery", "C", "D", "E", "F", "Mercy"]]
    long = table.melt(var_name="unit", value_name="census", ignore_index=False).sort_values("unit")
    shapes = {"wide": table, "across": table.T.rename_axis("unit"), "long": long}
    with collecting() as unused:
        assert units(census(shapes[shape].to_csv())) == set("ABCDEF")
    assert "of totals not used" in unused[0]


def test_a_subtotal_with_one_slip_is_found_among_many_units(census):
    table = wards([f"U{n}" for n in range(200)], days=14)
    table.insert(50, "Medicine", table["U48"] + table["U49"] + np.eye(14, dtype=int)[3])
    table["Surgery"] = table["U7"] + table["U90"]
    assert units(census(table.to_csv())) == {f"U{n}" for n in range(200)}


@pytest.mark.parametrize(
    ("count", "days", "mean"), [(200, 1, 20), (200, 3, 5), (40, 7, 1), (5, 4, 1)]
)
def test_chance_sums_lose_no_unit(census, count, days, mean):
    table = wards([f"U{n}" for n in range(count)], days, mean)
    assert len(units(census(table.to_csv()))) == count


def test_a_sum_of_too_few_figures_is_kept_with_a_warning(census):
    with collecting() as unused:
        assert len(units(census("date,A,B,C\n2025-03-03,5,7,12\n2025-03-04,6,7,13"))) == 3
    assert "(C) equal a sum of others" in unused[0]


def test_differences_and_nurses_are_no_units(census):
    table = wards(["West", "ICU", "Nurses"]).eval("West = West + 30\nDifference = West - ICU")
    assert units(census(table.assign(Variance=table["West"] - 40).to_csv())) == {"West", "ICU"}
    with pytest.raises(InputError, match="'West' equals 'ICU' plus 'Lead'"):
        census(table.rename(columns={"Difference": "Lead"}).to_csv())


def test_a_total_may_be_called_hospital(census):
    assert units(census(wards("AB", days=2).eval("Hospital = A + B").to_csv())) == {"A", "B"}


def test_hours_across_are_one_hourly_series(census):
    assert census("date,07:00,08:00\n2025-03-03,4,5") == {
        ("03 07", "census"): 4,
        ("03 08", "census"): 5,
    }
    hours = ",".join(map(str, range(24)))
    read = census(f"date,unit,{hours}\n2025-03-03,A,{hours}")
    assert read == {(f"03 {hour:02}", "A"): hour for hour in range(24)}
    with pytest.raises(InputError, match="could be hours or names"):
        census(f"date,{hours[2:]},24\n2025-03-03,{hours}")


@pytest.mark.parametrize(
    "content",
    [
        "unit,2025-03-03\nA,1\nB,2\n\nunit,2025-03-04\nB,4\nA,3",
        "unit,2025-03-03\nA,1\nB,2\nward,2025-03-04\nA,3\nB,4",
        "date,A,B\n2025-03-03,1,2\n\nNext week\nDate,B,A\n2025-03-04,4,3",
        "date,A\n2025-03-03,1\n2025-03-04,3\n\ndate,B\n2025-03-03,2\n2025-03-04,4",
        "date,unit,census\n2025-03-03,A,1\n2025-03-03,B,2\nunit,census,date\nA,3,2025-03-04\nB,4,2025-03-04",
        ",A,B\ndate,census,census\n2025-03-03,1,2\n,B,A\ndate,census,census\n2025-03-04,4,3",
    ],
)
def test_stacked_tables_are_each_read_by_their_header(census, content):
    expected = {("03 00", "A"): 1, ("03 00", "B"): 2, ("04 00", "A"): 3, ("04 00", "B"): 4}
    assert census(content) == expected


def test_stacked_tables_that_disagree_are_refused(census):
    with pytest.raises(InputError, match="row 6, column A: a table further up"):
        census("date,A,B\n2025-03-03,1,2\n\nBeds\ndate,A,B\n2025-03-03,9,9")


@pytest.mark.parametrize(
    "content",
    [
        "date,shift,A,B,Total\n2025-03-03,Day,5,4,9\n2025-03-03,Night,3,2,5",
        "date,unit,Day,Night\n2025-03-03,A,5,3\n2025-03-03,B,4,2",
        ",A,,B,\ndate,Day,Night,Day,Night\n2025-03-03,5,3,4,2",
        ",Day,,Night,\ndate,A,B,A,B\n2025-03-03,5,4,3,2",
    ],
)
def test_staffing_by_shift_in_each_shape(tmp_path, content):
    (tmp_path / "in.csv").write_text(content)
    rows = read_staffing(tmp_path / "in.csv", ["day", "night"], InputSettings())
    nurses = rows.set_index(["unit", "shift"])["nurses"].to_dict()
    assert nurses == {("A", "day"): 5, ("A", "night"): 3, ("B", "day"): 4, ("B", "night"): 2}


def test_census_by_shift_is_refused_with_advice_that_works(census):
    content = "date,round,unit,census\n2025-03-03,{},A,20\n2025-03-03,{},A,21"
    with pytest.raises(InputError, match=r'count patients twice.*hour = "round"') as error:
        census(content.format("Day", "Night"))
    assert "add_up" not in str(error.value)
    read = census(content.format("07:00", "19:00"), columns={"census": {"hour": "round"}})
    assert read == {("03 07", "A"): 20, ("03 19", "A"): 21}
    with pytest.raises(InputError, match="headed by shifts"):
        census("date,Day,Night\n2025-03-03,20,21")


def test_shares_of_the_beds_are_not_taken_for_patients_in_silence(caplog):
    times = pd.date_range("2025-03-01", periods=4, freq="h")
    api.read_file(pd.DataFrame({"time": times, "unit": "ICU", "census": 0.7}), "census")
    assert "readings of ICU look like shares" in caplog.text
