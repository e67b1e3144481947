"""The Dagster definitions of one site."""

import importlib
import warnings
from datetime import date, timedelta

import dagster as dg

from telesched_pipeline.orchestration.assets import SiteResource, dagster_asset
from telesched_pipeline.orchestration.pipeline import Pipeline
from telesched_pipeline.orchestration.planner import Run

JOB = "daily_pipeline"
_DAYS_OF_AN_EMPTY_SITE = 730


def build_definitions(pipeline: Pipeline, start: date | None = None) -> dg.Definitions:
    """Partitions run from `start`, by default the site's first day, through today."""
    for category in (dg.PreviewWarning, dg.BetaWarning):  # checks on partitions are a preview
        warnings.filterwarnings("ignore", category=category)
    start = start or pipeline.first_day
    if start is None:
        start = (pipeline.last_day or pipeline.clock.today()) - timedelta(_DAYS_OF_AN_EMPTY_SITE)
    partitions = dg.DailyPartitionsDefinition(
        start_date=str(start), timezone=pipeline.settings.timezone, end_offset=1
    )
    job = dg.define_asset_job(JOB, description="Inbox to outbox, for a day or a range of days.")
    # By name: the sensors import this package, and live outside it in the checkout.
    inbox, daily, failures = (
        importlib.import_module(f"telesched_pipeline.sensors.{name}")
        for name in ("inbox", "daily", "failures")
    )
    return dg.Definitions(
        assets=[dagster_asset(stage, partitions) for stage in pipeline.stages.values()],
        jobs=[job],
        sensors=[inbox.inbox_sensor(JOB, start), failures.run_failure_alert],
        schedules=[daily.daily_schedule(JOB, start, pipeline.settings)],
        resources={"site": SiteResource(root=str(pipeline.site.root))},
        # A process per step would spend longer on imports than on work.
        executor=dg.in_process_executor,
    )


def range_tags(run: Run) -> dict[str, str]:
    if run.first == run.last:
        return {"dagster/partition": str(run.first)}
    return {
        "dagster/asset_partition_range_start": str(run.first),
        "dagster/asset_partition_range_end": str(run.last),
    }
