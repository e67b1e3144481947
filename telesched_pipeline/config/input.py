"""How input files are read, and how large they may be."""

from typing import Literal

from pydantic import PositiveFloat, PositiveInt

from telesched_pipeline.config.base import Section


class InputSettings(Section):
    date_order: Literal["detect", "day_first", "month_first"] = "detect"
    # By table: the header that each of our columns has in the site's files.
    columns: dict[str, dict[str, str]] = {}
    max_file_mb: PositiveFloat = 1000
    max_unpacked_mb: PositiveFloat = 2000
    max_rows: PositiveInt = 30_000_000
    max_columns: PositiveInt = 5000
    max_cells: PositiveInt = 300_000_000
    max_span_years: PositiveFloat = 20


USUAL_INPUT = InputSettings()
