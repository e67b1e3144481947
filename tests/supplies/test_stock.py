"""Stock and open orders, carried on to today."""

import pandas as pd
import pytest
from numpy import nan
from supply_support import FIRST, daily, item_list, messages
from support import QUICK, drop, make_site

from telesched_pipeline.api import read_table
from telesched_pipeline.engine.gate import run_stage
from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.site import Site
from telesched_pipeline.supplies import stock


def position(rows, days, zeros=False, **listed):
    """Saline's position at the end of so many days. It is expected to use 10 a day."""
    terms = item_list({"item": "Saline", "lead_days": 7, **listed}).set_index("item")
    today = (FIRST + pd.Timedelta(days=days - 1)).date()
    return stock.positions(rows, terms.assign(daily_use=10), today, zeros)


def figures(found):
    return pytest.approx(list(found.loc["Saline", ["stock", "on_order"]]), nan_ok=True)


def test_a_count_is_carried_on_by_use_returns_and_deliveries():
    rows = daily([5, 7, 9, -2], stock=[50, nan, nan, nan], resupply=[99, 10, 0, 0])
    assert figures(position(rows, 4)) == [46, 0]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        pytest.param({"resupply": [0, 100, 0]}, [130, 0], id="delivered"),
        pytest.param({"resupply": [0, 60, 0]}, [90, 40], id="in part"),
        pytest.param({"resupply": [70, 0, 0]}, [30, 100], id="an earlier order's delivery"),
        pytest.param({"stock": [50, 140, 130]}, [130, 0], id="seen only in the counts"),
        pytest.param({"resupply": [0, 100, 0], "on_order": [100, nan, 80]}, [130, 80], id="anew"),
    ],
)
def test_an_open_order_ends_when_it_is_delivered(columns, expected):
    given = {"stock": [50, nan, nan], "on_order": [100, nan, nan]} | columns
    assert figures(position(daily([10] * 3, **given), 3)) == expected


def test_an_open_order_lasts_for_its_lead_time_and_is_given_up_long_after():
    rows = daily([1] * 30, stock=range(90, 60, -1), on_order=[100] + [nan] * 29)
    assert figures(position(rows, 30, lead_days=40)) == [61, 100]
    late = position(rows, 30)
    assert (
        figures(late) == [61, 0] and "Saline" in messages(stock.doubts(late))["open_orders_arrive"]
    )


def test_days_without_rows_are_not_days_without_use():
    rows = daily([10, nan, nan, 4], stock=[100, nan, nan, nan])
    gaps, zeros = position(rows, 6), position(rows, 6, zeros=True)
    assert figures(gaps) == [56, 0] and gaps.at["Saline", "days_estimated"] == 4
    # The two days that the export has not reached are no zeros either.
    assert figures(zeros) == [76, 0] and zeros.at["Saline", "days_estimated"] == 2


def test_estimated_use_stops_at_an_empty_shelf():
    rows = daily([10, nan, nan, nan, 5], stock=[12, *[nan] * 4], resupply=[*[nan] * 4, 100])
    assert figures(position(rows, 5)) == [95, 0]


def test_an_old_count_stands_only_if_nothing_has_moved():
    assert figures(position(daily([1] * 20, stock=[50] + [nan] * 19), 20)) == [nan, 0]
    assert figures(position(daily([0] * 20, stock=[50] + [nan] * 19), 20)) == [50, 0]
    assert figures(position(daily([3], stock=[0]), 20)) == [0, 0]


def test_the_lists_figures_hold_from_their_day_until_a_later_count():
    rows, listed = daily([10] * 20, resupply=[0, 100] + [0] * 18), {"stock": 300, "on_order": 100}
    assert figures(position(rows[:3], 3, as_of=FIRST, **listed)) == [380, 0]
    assert figures(position(rows[:3].assign(stock=7), 3, as_of=FIRST, **listed)) == [7, 0]
    old = position(rows, 20, as_of=FIRST, **listed)
    assert figures(old) == [210, 0] and list(messages(stock.doubts(old))) == ["counts_are_recent"]


def test_a_site_dates_the_lists_figures_from_when_they_came(tmp_path):
    site = make_site(tmp_path / "site", settings=QUICK)

    def days_of_figures(days, items):
        drop(site, "supplies", "use.csv", daily([10] * days))
        (site / "inbox/items/items.csv").write_text("item,on_order,pack_size,as_of\n" + items)
        pipeline = Pipeline(Site.open(site))
        run_stage(pipeline, pipeline.stages["supply_items"], [pipeline.last_day])
        rows = read_table(site, "supply_items", first=pipeline.last_day)
        return list(rows["as_of"].dt.day)

    assert days_of_figures(3, "A,100,1,\nB,5,1,\nC,5,1,2025-01-02") == [3, 3, 2]
    assert days_of_figures(5, "A,100,12,\nB,6,1,\nC,5,1,2025-01-04") == [3, 5, 4]


def test_waste_and_transfers_move_the_stock():
    rows = daily([5, 5, 5], stock=[100, nan, nan], adjustment=[-9, -30, 10])
    assert figures(position(rows, 3)) == [70, 0]
