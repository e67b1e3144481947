"""A storeroom's log, whose rows are issues, returns, receipts, transfers and waste."""

import re

import numpy as np
import pandas as pd

from telesched_pipeline.errors import InputError
from telesched_pipeline.names import plain
from telesched_pipeline.reading.notes import unused
from telesched_pipeline.reading.totals import TOTAL
from telesched_pipeline.reading.values import Cells

# The first pattern that is found in a movement's name, without its spaces, gives its kind.
_KINDS = {
    "loss": r"return.*(vendor|supplier)|(vendor|supplier)return|transfer(red)?out|waste|expir"
    r"|writ(e|ten)off|damage|scrap",
    "gain": r"transfer(red)?in",
    "other": r"adjust|^adj$|count$|stocktake|transfer|balance|(receipt|delivery)reversal",
    "return": r"return|credit|reversal",
    "receipt": r"receipt|receive|deliver|resupply|restock|refill",
    "issue": r"issue|^used?$|usage|consum|dispens|^sales?$|sold|charge|withdraw|pick",
}
# With fewer negative figures than this, they may all be returns.
_MIN_NEGATIVES = 5


def with_leading_minus(cells: Cells) -> None:
    """Ledgers write a negative figure as (4) or as 4-."""
    for column in cells.text.columns.intersection(["consumption", "returned", "resupply", "stock"]):
        text = cells.text[column].str.replace(r"^\((\d.*)\)$", r"-\1", regex=True)
        cells.text[column] = text.str.replace(r"^(\d.*)-$", r"-\1", regex=True)


def netted(cells: Cells, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with `consumption` as issues less returns, and a log's receipts as `resupply`."""
    if (kinds := _kinds(cells)) is not None:
        amount = rows["consumption"]
        # A ledger may write what leaves the stock as negative.
        is_ledger = np.sign(amount[kinds == "issue"]).sum() < 0
        issued = (-amount if is_ledger else amount).where(kinds == "issue")
        cells.report_rows(kinds == "other", "of movements other than use and receipts not used")
        signs = kinds.map({"gain": 1, "loss": -1})
        rows = rows.assign(
            consumption=issued.mask(kinds == "return", -amount.abs()),
            resupply=rows["resupply"].fillna(amount.where(kinds == "receipt")),
            adjustment=signs * amount.abs(),
        )
    elif (signs := np.sign(rows["consumption"])).sum() < 0 and (signs < 0).sum() >= _MIN_NEGATIVES:
        raise InputError(
            f"{cells.where}: most of the consumption is negative, first at"
            f" {cells.first_row(signs < 0)}. Write use as positive and returns as negative, or give"
            " a column movement that says issue, return or receipt"
        )
    if "returned" not in cells.text:
        return rows
    returned = cells.numbers("returned", whole=False).abs()
    return rows.assign(consumption=rows["consumption"].sub(returned, fill_value=0))


def _kind_of(name: str) -> str | None:
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, name)), None)


def _kinds(cells: Cells) -> pd.Series | None:
    """Each row's kind of movement, or None if no column gives one."""
    if "movement" not in cells.text:
        return None
    words, header = cells.text["movement"], cells.origins[0].headers["movement"]
    # It still tells rows apart, and marks subtotals.
    cells.unused = cells.unused.assign(**{header: words})
    kinds = words.map({word: _kind_of(plain(word)) for word in words.unique()})
    if kinds.isna().all():
        unused(
            f"{cells.where}: 1 column not used: {header}, which names no issue, return or receipt"
        )
        return None
    is_unknown = kinds.isna() & (words != "") & ~words.str.fullmatch(f"{TOTAL}|all")
    cells.report_rows(is_unknown, f"whose {header} is not understood taken as use")
    return kinds.fillna("issue")
