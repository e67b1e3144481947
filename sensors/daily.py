"""Run yesterday every morning, even without its feeds, so that a silent feed is noticed."""

from datetime import date, timedelta

import dagster as dg

from telesched_pipeline.config import Settings
from telesched_pipeline.orchestration.assets import SiteResource


def daily_schedule(job: str, start: date, settings: Settings) -> dg.ScheduleDefinition:
    @dg.schedule(
        name="daily_schedule",
        job_name=job,
        cron_schedule=f"0 {settings.run_at_hour} * * *",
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
        return dg.RunRequest(partition_key=str(yesterday), asset_selection=assets)

    return schedule
