"""The contract and credentialing workbooks."""

from pathlib import Path

import pandas as pd

from telesched_pipeline.ingest.sheets import plain
from telesched_pipeline.ingest.values import Cells
from telesched_pipeline.ingest.workbooks.reading import Reading, listed, name_key

_PROVIDER = ("Provider Name", "Provider")


def read_contracts(path: Path, reading: Reading) -> pd.DataFrame:
    """Also tells `reading` who the providers are."""
    rules = reading.rules
    counts = {"max_shifts": ["Total shift count"], "max_weekend_shifts": ["Weekend shift count"]}
    if rules.nights:
        counts["max_night_shifts"] = [f"{name} shift count" for name in (*rules.nights, "Night")]
    names = {"provider": _PROVIDER, "type": ["Contract type"], "preference": ["Shift preference"]}
    cells = reading.cells(path, {**names, **counts})
    if cells.text.empty:
        reading.problems.append(f"{cells.where}: there are no contracts below the header")

    kind = cells.text["type"].map(plain)
    kinds = rules.full_time + rules.contractor
    cells.complain("type", ~kind.isin(map(plain, kinds)), f"is not one of {', '.join(kinds)}")
    preferred = [[reading.shift(s) for s in listed(text)] for text in cells.text["preference"]]
    unknown = pd.Series([None in shifts for shifts in preferred], cells.text.index, bool)
    cells.complain("preference", unknown, f"names a shift other than {', '.join(rules.shifts)}")
    return pd.DataFrame(
        {
            "provider": _numbered_names(cells, reading),
            "full_time": kind.isin(map(plain, rules.full_time)),
            "preferred_shifts": ["|".join(filter(None, shifts)) for shifts in preferred],
            "max_night_shifts": 0,
            **{column: _count(cells, column) for column in counts},
        }
    )


def read_credentials(path: Path, reading: Reading) -> pd.DataFrame:
    cells = reading.cells(
        path, {"provider": _PROVIDER, "facilities": ("Credentialed Facilities", "Facility")}
    )
    names = cells.text["provider"]
    cells.complain("provider", names == "", "needs a name")
    providers = reading.match(cells.where, "row", names[names != ""].to_dict())
    held = {
        (provider, facility)
        for row, provider in providers.items()
        for facility in listed(cells.text.at[row, "facilities"])
    }
    reading.warn(
        "provider_has_credentials",
        "These providers hold no credential and get no shifts",
        reading.all_but({provider for provider, _ in held}),
    )
    return pd.DataFrame(sorted(held), columns=["provider", "facility"])


def _numbered_names(cells: Cells, reading: Reading) -> pd.Series:
    names = cells.text["provider"].str.split().str.join(" ")
    cells.complain("provider", names == "", "needs a name")
    for key, same in names.groupby(names.map(name_key), sort=False):
        if len(same) > 1:
            if reading.rules.namesakes == "stop":
                reading.problems.append(
                    f"{cells.where}, rows {', '.join(map(str, same.index))}: {same.iloc[0]} has"
                    f" {len(same)} contracts; give each person a name of their own, or set"
                    ' namesakes = "in_order" in the rules'
                )
            names[same.index] = [f"{name} ({n})" for n, name in enumerate(same, 1)]
        reading.providers[key] = list(names[same.index])
    return names


def _count(cells: Cells, column: str) -> pd.Series:
    counts = pd.to_numeric(cells.text[column].str.replace(",", "."), errors="coerce")
    unfit = ~counts.isin(range(100))
    cells.complain(column, unfit, "is not a whole number of shifts; write 0 for none")
    return counts.mask(unfit, 0).astype(int)
