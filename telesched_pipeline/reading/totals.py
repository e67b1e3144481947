"""Series that only add the others up."""

import numpy as np
import pandas as pd

from telesched_pipeline.reading.notes import note
from telesched_pipeline.reading.values import Cells

TOTAL = (
    r"(?i)(?:(?:grand|sub)[ -]?)?(?:totals?|sum|totaal|totale|gesamt|summe)\W*|all (?:units|items)"
)
_TOTAL_OF = r"(?i).*[ -](?:sub)?totals?\W*"


def without_totals(cells: Cells, name: str, value: str, when: str) -> None:
    """Drop the series that add others up. "Total Joint Unit" is one only if the figures say so."""
    text = cells.text
    names = pd.Series(text[name].unique(), dtype="str")
    totals = list(names[names.str.fullmatch(TOTAL) | names.str.fullmatch(_TOTAL_OF)])
    doubtful = names[names.str.contains(r"(?i)^(?:grand |sub)?total\b|^all$") & ~names.isin(totals)]
    if len(doubtful):
        values = pd.to_numeric(text[value].str.replace(",", "."), errors="coerce").astype(float)
        is_part = ~text[name].isin([*totals, *doubtful])
        sums = values[is_part].groupby(text[when][is_part]).sum()
        for each in doubtful:
            own = values[text[name] == each].set_axis(text[when][text[name] == each]).dropna()
            # Parts can be missing or rounded, so a total need only be about the sum.
            if len(own) and np.isclose(own, sums.reindex(own.index), rtol=0.1).mean() > 0.8:
                totals.append(each)
    if totals:
        note(f"{cells.where}: passed over as totals: {', '.join(totals)}")
        cells.text = text[~text[name].isin(totals)]
