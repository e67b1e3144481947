"""What the readers of one month's workbooks share."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from telesched_pipeline.config import InputSettings
from telesched_pipeline.findings import Finding
from telesched_pipeline.names import plain, some_of
from telesched_pipeline.reading.formats import read_sheets
from telesched_pipeline.reading.headers import Layout, read_columns
from telesched_pipeline.reading.sheets import Sheet
from telesched_pipeline.reading.values import Cells
from telesched_pipeline.rostering.rules import Rules

PROVIDER = ("Provider", "Provider Name", "Provider ID")
FACILITY = ("Facility", "facility_name")
SHIFT = ("Shift", "Shift Type")
_MOST_NAMES = 12


@dataclass
class Reading:
    rules: Rules
    settings: InputSettings
    problems: list[str] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    # The providers behind each name (see `name_key`): one, unless there are namesakes.
    providers: dict[str, list[str]] = field(default_factory=dict)

    def cells(
        self,
        path: Path | Sheet,
        names: Mapping[str, Sequence[str]],
        required: Sequence[Sequence[str]] = (),
        never_ignore: str = "",
    ) -> Cells:
        """Every column is required, unless `required` says otherwise."""
        groups = required or [[name] for name in names]
        layout = Layout("roster", names, groups, never_ignore, needs_every_row=True)
        cells = read_columns(path if isinstance(path, Path) else [[path]], layout, self.settings)
        cells.problems = self.problems
        return cells

    def sheets(self, path: Path) -> list[Sheet]:
        return [sheet for file in read_sheets(path, self.settings) for sheet in file]

    def shifts(self, cells: Cells) -> pd.Series:
        shift = cells.text["shift"].map(self.shift)
        cells.complain("shift", shift.isna(), f"is not one of {', '.join(self.rules.shifts)}")
        return shift

    def dates(self, cells: Cells) -> pd.Series:
        return cells.wall_times("date", self.rules.timezone).dt.normalize()

    def warn(self, expectation: str, message: str, names: Sequence[str]) -> None:
        if names:
            listed = some_of(names, _MOST_NAMES)
            self.warnings.append(Finding(expectation, "warn", len(names), f"{message}: {listed}."))

    def shift(self, text: str) -> str | None:
        return next((name for name in self.rules.shifts if plain(name) == plain(text)), None)

    def match(self, where: str, what: str, names: Mapping[int, str]) -> dict[int, str]:
        """The provider behind each numbered row or column. Namesakes pair up in order."""
        places: dict[str, list[int]] = {}
        for place, name in names.items():
            places.setdefault(name_key(name), []).append(place)
        matched, strangers = {}, []
        for key, entries in places.items():
            providers = self.providers.get(key, [])
            if not providers:
                strangers.append(names[entries[0]])
            elif len(providers) == 1:
                matched.update(dict.fromkeys(entries, providers[0]))
            elif len(providers) == len(entries):
                matched.update(zip(entries, providers, strict=True))
            else:
                self.problems.append(
                    f"{where}, {what} {', '.join(map(str, entries))}: {names[entries[0]]} has"
                    f" {len(providers)} contracts and {len(entries)} entries here, so they cannot"
                    " be paired; give each person a name of their own"
                )
        self.warn(
            "provider_has_contract",
            f"{Path(where).name} names people without a contract, who are left out",
            strangers,
        )
        return matched

    def all_but(self, found: set[str]) -> list[str]:
        return [p for providers in self.providers.values() for p in providers if p not in found]


def name_key(name: str) -> str:
    return " ".join(name.casefold().split())


def listed(text: str) -> list[str]:
    """The items of a cell that holds a list."""
    return [item.strip() for item in re.split(r"[,;|\n]", text) if item.strip()]
