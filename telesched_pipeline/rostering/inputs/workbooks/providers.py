"""The contract and credentialing workbooks."""

from pathlib import Path

import pandas as pd

from telesched_pipeline.names import plain
from telesched_pipeline.reading.values import Cells
from telesched_pipeline.rostering.inputs.workbooks.reading import (
    PROVIDER,
    Reading,
    listed,
    name_key,
)


def read_contracts(path: Path, reading: Reading) -> pd.DataFrame:
    """Either layout's contracts. Also tells `reading` who the providers are."""
    rules = reading.rules
    counts = {
        "total": ["Total shift count"],
        "min_shifts": ["Min Shifts"],
        "max_shifts": ["Max Shifts"],
        "min_weekend_shifts": ["Min Weekend Shifts"],
        "max_weekend_shifts": ["Weekend shift count", "Max Weekend Shifts"],
        **{f"min {shift}": [f"Min {shift} Shifts"] for shift in rules.shifts},
        **{f"max {s}": [f"{s} shift count", f"Max {s} Shifts"] for s in rules.shifts},
    }
    hours = {
        f"{end}_weekly_hours": [f"{end} Hours", f"{end} Weekly Hours"] for end in ("min", "max")
    }
    others = {
        "provider": PROVIDER,
        "type": ["Contract type", "Employment Type"],
        "preference": ["Shift preference"],
        "weekend": ["Weekend Required"],
    }
    required = [["provider"], ["type"], ["total", "max_shifts", "max_weekly_hours"]]
    # A limit under a header that is not understood must not be dropped in silence.
    cells = reading.cells(
        path, {**others, **counts, **hours}, required, never_ignore="count|^m(in|ax)"
    )
    if cells.text.empty:
        reading.problems.append(f"{cells.where}: there are no contracts below the header")
    is_monthly = "total" in cells.text
    numbers = pd.DataFrame(index=cells.text.index, columns=[*counts, *hours], dtype=float)
    for column in numbers.columns.intersection(cells.text.columns):
        numbers[column] = _limit(cells, column, whole=column in counts, may_be_blank=not is_monthly)
    cells.text = cells.text.reindex(columns=list(others), fill_value="").astype("str")

    kind, kinds = cells.text["type"].map(plain), rules.full_time + rules.contractor
    cells.complain("type", ~kind.isin(map(plain, kinds)), f"is not one of {', '.join(kinds)}")
    full_time = kind.isin(map(plain, rules.full_time))
    preferred = [[reading.shift(s) for s in listed(text)] for text in cells.text["preference"]]
    unknown = pd.Series([None in shifts for shifts in preferred], cells.text.index, bool)
    cells.complain("preference", unknown, f"names a shift other than {', '.join(rules.shifts)}")
    if is_monthly:
        numbers = numbers.assign(
            max_shifts=numbers["total"], min_shifts=numbers["total"] * full_time
        )
    weekend_duty = cells.flags("weekend", blank=False).astype(float)

    def per_shift(end: str) -> list[str]:
        rows = numbers[[f"{end} {shift}" for shift in rules.shifts]].to_numpy()
        pairs = (zip(rules.shifts, row, strict=True) for row in rows)
        return ["|".join(f"{s}={n:.0f}" for s, n in counts if pd.notna(n)) for counts in pairs]

    return numbers.assign(
        provider=_numbered_names(cells, reading),
        full_time=full_time,
        preferred_shifts=["|".join(filter(None, shifts)) for shifts in preferred],
        min_weekend_shifts=numbers["min_weekend_shifts"].fillna(weekend_duty),
        min_of_shift=per_shift("min"),
        max_of_shift=per_shift("max"),
    )


def read_credentials(path: Path, reading: Reading) -> pd.DataFrame:
    cells = reading.cells(
        path, {"provider": PROVIDER, "facilities": ("Credentialed Facilities", "Facility")}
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


def _limit(cells: Cells, column: str, whole: bool, may_be_blank: bool) -> pd.Series:
    text = cells.text[column]
    values = pd.to_numeric(text.str.replace(",", "."), errors="coerce").astype(float)
    unfit = ~(values.isin(range(1000)) if whole else values.between(0, 168))
    remedy = (
        "is not a whole number of shifts; write 0 for none" if whole else "is not hours in a week"
    )
    cells.complain(column, unfit & ~((text == "") & may_be_blank), remedy)
    return values.mask(unfit)
