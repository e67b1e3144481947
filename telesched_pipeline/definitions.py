"""The Dagster code location, for the site that TELESCHED_SITE names."""

from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.site import Site
from telesched_pipeline.orchestration.graph import build_definitions

__all__ = ["defs"]

defs = build_definitions(Pipeline(Site.from_environment()))
