"""Run yesterday and any missed days every morning, even without their feeds."""

from datetime import date, timedelta

import dagster as dg

from telesched_pipeline.config import Settings
from telesched_pipeline.engine.planner import Run, output_days
from telesched_pipeline.orchestration.assets import SiteResource
from telesched_pipeline.orchestration.graph import range_tags


def daily_schedule(job: str, start: date, settings: Settings) -> dg.ScheduleDefinition:
    @dg.schedule(
        name="daily_schedule",
        job_name=job,
        cron_schedule=settings.schedule,
        execution_timezone=settings.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description=__doc__,
    )
    def schedule(
        context: dg.ScheduleEvaluationContext, site: SiteResource
    ) -> dg.RunRequest | dg.SkipReason:
        yesterday = context.scheduled_execution_time.date() - timedelta(1)
        pipeline = site.pipeline()
        if pipeline.last_day is None or yesterday < start:
            return dg.SkipReason("The site has no input for yesterday or before.")
        assets = [dg.AssetKey(name) for name in pipeline.active]
        # After downtime Dagster fires only the last tick, so this one covers the missed days.
        days = Run((), max(start, min(output_days(pipeline, yesterday))), yesterday)
        return dg.RunRequest(asset_selection=assets, tags=range_tags(days))

    return schedule
