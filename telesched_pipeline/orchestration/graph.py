"""The Dagster definitions of one site."""

import importlib
import warnings
from datetime import date, timedelta

import dagster as dg

from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.planner import Run
from telesched_pipeline.orchestration import workers
from telesched_pipeline.orchestration.assets import SiteResource, dagster_asset

JOB = "daily_pipeline"
RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")
# Marks a run whose starter asks the planner for the next one by itself.
PLANNED = "telesched/planned"
GOING = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
    dg.DagsterRunStatus.CANCELING,
]
_DAYS_OF_AN_EMPTY_SITE = 730


def build_definitions(pipeline: Pipeline, start: date | None = None) -> dg.Definitions:
    """Partitions run from `start`, by default the site's first day, through today."""
    for category in (dg.PreviewWarning, dg.BetaWarning):  # checks on partitions are a preview
        warnings.filterwarnings("ignore", category=category)
    start = start or first_partition(pipeline)
    partitions = daily_partitions(start, pipeline.settings.timezone)
    job = dg.define_asset_job(JOB, description="Inbox to outbox, for a day or a range of days.")
    # By name: the sensors import this package, and live outside it in the checkout.
    inbox, daily, alerts, backfills, warehouse = (
        importlib.import_module(f"telesched_pipeline.sensors.{name}")
        for name in ("inbox", "daily", "alerts", "backfills", "warehouse")
    )
    settings = pipeline.settings
    pulls = [warehouse.warehouse_schedule] if settings.warehouse.queries else []
    on_workers = settings.platform.executor == "celery"
    return dg.Definitions(
        assets=[dagster_asset(stage, partitions) for stage in pipeline.stages.values()],
        jobs=[job],
        sensors=[
            inbox.inbox_sensor(JOB, start),
            alerts.alert_sensor(settings),
            *backfills.backfill_sensors(job),
        ],
        schedules=[daily.daily_schedule(JOB, start, settings), *pulls],
        resources={"site": SiteResource(root=str(pipeline.site.root))},
        # A process per step would spend longer on imports than on work.
        executor=workers.executor(settings) if on_workers else dg.in_process_executor,
    )


def first_partition(pipeline: Pipeline) -> date:
    last = pipeline.last_day or pipeline.clock.today()
    return pipeline.first_day or last - timedelta(_DAYS_OF_AN_EMPTY_SITE)


def daily_partitions(start: date, timezone: str) -> dg.DailyPartitionsDefinition:
    return dg.DailyPartitionsDefinition(start_date=str(start), timezone=timezone, end_offset=1)


def range_tags(run: Run) -> dict[str, str]:
    if run.first == run.last:
        return {"dagster/partition": str(run.first)}
    return dict(zip(RANGE_TAGS, (str(run.first), str(run.last)), strict=True))
