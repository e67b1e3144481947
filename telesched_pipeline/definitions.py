"""The Dagster code location, for the site that TELESCHED_SITE names."""

from telesched_pipeline.orchestration.graph import build_definitions
from telesched_pipeline.orchestration.pipeline import Pipeline
from telesched_pipeline.site import Site

__all__ = ["defs"]

defs = build_definitions(Pipeline(Site.from_environment()))
