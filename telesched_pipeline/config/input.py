"""How input files are read, and how large they may be."""

from typing import Literal

from pydantic import PositiveFloat, PositiveInt, field_validator

from telesched_pipeline.config.base import Section

# The inputs whose rows are counts, so that subgroups can add up.
Summable = Literal["census", "adt", "context", "staffing", "pool"]


class InputSettings(Section):
    date_order: Literal["detect", "day_first", "month_first"] = "detect"
    # By table: the header that each of our columns has in the site's files.
    columns: dict[str, dict[str, str]] = {}
    # By table: the unused columns whose rows are subgroups, and add up.
    add_up: dict[Summable, list[str]] = {}
    # The code page of text that is not Unicode.
    encoding: str = ""
    max_file_mb: PositiveFloat = 1000
    max_unpacked_mb: PositiveFloat = 2000
    max_rows: PositiveInt = 30_000_000
    max_columns: PositiveInt = 5000
    max_cells: PositiveInt = 300_000_000
    max_span_years: PositiveFloat = 20

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, name: str) -> str:
        try:
            b"a".decode(name or "ascii", "replace")
        except LookupError:
            raise ValueError("must be a code page, such as windows-1251 or gbk") from None
        return name


USUAL_INPUT = InputSettings()
