"""Settings of the SQL features."""

from typing import Literal

from telesched_pipeline.config.base import Section


class FeatureSettings(Section):
    counts_stamped_at: Literal["detect", "start", "end"] = "detect"
