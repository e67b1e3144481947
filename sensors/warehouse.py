"""Ask the warehouse for new rows each hour. The inbox sensor then runs what they change."""

from pathlib import Path

import dagster as dg

from telesched_pipeline.engine.site import Site
from telesched_pipeline.engine.watch import pull_warehouse
from telesched_pipeline.orchestration.assets import SiteResource


@dg.op
def pull(context: dg.OpExecutionContext, site: SiteResource) -> None:
    if failures := pull_warehouse(Site.open(Path(site.root)), context.log.info):
        raise dg.Failure("\n".join(map(str, failures)))


@dg.job(description=__doc__, executor_def=dg.in_process_executor)
def warehouse_pull() -> None:
    pull()


warehouse_schedule = dg.ScheduleDefinition(
    job=warehouse_pull, cron_schedule="10 * * * *", default_status=dg.DefaultScheduleStatus.RUNNING
)
