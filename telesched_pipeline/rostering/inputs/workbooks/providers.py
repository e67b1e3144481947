"""The contract and credentialing workbooks."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from telesched_pipeline.names import plain
from telesched_pipeline.reading.values import Cells
from telesched_pipeline.rostering.inputs.workbooks.reading import (
    PROVIDER,
    SKILL,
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
        "fte": ["FTE", "WTE"],
        "start_date": ["Start Date", "Contract Start"],
        "end_date": ["End Date", "Contract End"],
        "skills": SKILL,
    }
    # A limit under a header that is not understood must not be dropped in silence.
    cells = reading.cells(
        path, {**others, **counts, **hours}, [["provider"]], never_ignore="count|^m(in|ax)"
    )
    if cells.text.empty:
        reading.problems.append(f"{cells.where}: there are no contracts below the header")
    _keep_exact_shift_columns(cells, reading)
    is_monthly, has_types = "total" in cells.text, "type" in cells.text
    numbers = pd.DataFrame(index=cells.text.index, columns=[*counts, *hours], dtype=float)
    for column in numbers.columns.intersection(cells.text.columns):
        numbers[column] = _limit(cells, column, whole=column in counts, may_be_blank=not is_monthly)
    cells.text = cells.text.reindex(columns=list(others), fill_value="").astype("str")

    kind = cells.text["type"].map(plain)
    full_time, part_time, contractor = (
        kind.isin(map(plain, words))
        for words in (rules.full_time, rules.part_time, rules.contractor)
    )
    full_time |= not has_types
    reading.warn(
        "contract_type_is_known",
        "These contract types are not under full_time, part_time or contractor in the rules, and"
        " count as employees who owe only the minimums in their rows",
        sorted(
            set(cells.text["type"][~(full_time | part_time | contractor)].replace("", "(blank)"))
        ),
    )
    start, end = _span(cells, "start_date", "end_date")
    preferred = [[reading.shift(s) for s in listed(text)] for text in cells.text["preference"]]
    unknown = pd.Series([None in shifts for shifts in preferred], cells.text.index, bool)
    cells.complain("preference", unknown, f"names a shift other than {', '.join(rules.shifts)}")
    if is_monthly:
        numbers = numbers.assign(
            max_shifts=numbers["total"], min_shifts=numbers["total"] * (full_time | part_time)
        )
    weekend_duty = cells.flags("weekend", blank=False).astype(float)

    def per_shift(end: str) -> list[str]:
        rows = numbers[[f"{end} {shift}" for shift in rules.shifts]].to_numpy()
        pairs = (zip(rules.shifts, row, strict=True) for row in rows)
        return ["|".join(f"{s}={n:.0f}" for s, n in counts if pd.notna(n)) for counts in pairs]

    return numbers.assign(
        provider=_numbered_names(cells, reading),
        full_time=full_time,
        contractor=contractor & ~full_time,
        fte=_fte(cells),
        start_date=start,
        end_date=end,
        skills=["|".join(listed(text)) for text in cells.text["skills"]],
        preferred_shifts=["|".join(filter(None, shifts)) for shifts in preferred],
        min_weekend_shifts=numbers["min_weekend_shifts"].fillna(weekend_duty),
        min_of_shift=per_shift("min"),
        max_of_shift=per_shift("max"),
    )


def read_credentials(path: Path, facilities: set[str], reading: Reading) -> pd.DataFrame:
    names = {
        "provider": PROVIDER,
        "facilities": ("Credentialed Facilities", "Facility"),
        "skill": SKILL,
        "valid_from": ("Valid From", "Start Date", "Effective Date"),
        "valid_until": ("Expiry Date", "Expiration Date", "Expires", "Valid Until", "End Date"),
    }
    cells = reading.cells(path, names, [["provider"], ["facilities"]])
    cells.fill(names)
    text, (first, last) = cells.text, _span(cells, "valid_from", "valid_until")
    cells.complain("provider", text["provider"] == "", "needs a name")
    providers = reading.match(
        cells.where, "row", text["provider"][text["provider"] != ""].to_dict()
    )
    held = [
        (provider, facility, skill, first[row], last[row])
        for row, provider in providers.items()
        for facility in listed(text.at[row, "facilities"], facilities)
        for skill in listed(text.at[row, "skill"]) or [""]
    ]
    reading.warn(
        "provider_has_credentials",
        "These providers hold no credential and get no shifts",
        reading.all_but({provider for provider, *_ in held}),
    )
    return _credential_rows(held)


def every_credential(facilities: set[str], reading: Reading) -> pd.DataFrame:
    """Without a credentials file, everyone may work everywhere."""
    providers = reading.all_but(set())
    return _credential_rows(
        [(p, f, "", pd.NaT, pd.NaT) for p in providers for f in sorted(facilities)]
    )


def _credential_rows(rows: Sequence[tuple[object, ...]]) -> pd.DataFrame:
    dates = dict.fromkeys(["valid_from", "valid_until"], "datetime64[ms]")
    frame = pd.DataFrame(rows, columns=["provider", "facility", "skill", *dates])
    return frame.astype(dates).drop_duplicates()


def _span(cells: Cells, start: str, end: str) -> tuple[pd.Series, pd.Series]:
    """Two columns of dates that may be blank, and may lie far from the period."""
    first, last = (cells.dates(column, optional=True) for column in (start, end))
    cells.complain(end, last < first, "is before the start")
    return first, last


def _fte(cells: Cells) -> pd.Series:
    text = cells.text["fte"]
    numbers = text.str.removesuffix("%").str.strip().str.replace(",", ".")
    fte = pd.to_numeric(numbers, errors="coerce").astype(float) / (1 + 99 * text.str.endswith("%"))
    cells.complain("fte", (text != "") & ~fte.between(0, 2), "is not an FTE such as 0.8 or 80%")
    return fte


def _keep_exact_shift_columns(cells: Cells, reading: Reading) -> None:
    """Headers are matched without punctuation, so that of D+ would serve for D as well."""
    shifts = list(reading.rules.shifts)
    for column, header in cells.origins[0].headers.items():
        shift = column.partition(" ")[2]
        is_shared = sum(plain(other) == plain(shift) for other in shifts) > 1
        if shift and is_shared and f" {shift} " not in f" {header} ":
            cells.text = cells.text.drop(columns=column)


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
