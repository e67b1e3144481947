"""Look for late feeds, dead runs and failing sensors, and send the alerts that are waiting."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg

from telesched_pipeline.config import Settings
from telesched_pipeline.engine import watch
from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.site import Site
from telesched_pipeline.errors import InputError
from telesched_pipeline.orchestration import liveness
from telesched_pipeline.orchestration.assets import SiteResource
from telesched_pipeline.orchestration.graph import GOING
from telesched_pipeline.quality.alerts import Alert
from telesched_pipeline.quality.channels import deliver

from .failures import dead_run, failing_automation

_LONGEST_DIGEST = timedelta(hours=1)


def alert_sensor(loaded: Settings) -> dg.SensorDefinition:
    @dg.sensor(
        name="alert_sensor",
        minimum_interval_seconds=30,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description=__doc__,
    )
    def sensor(context: dg.SensorEvaluationContext, site: SiteResource) -> dg.SkipReason:
        # With the settings as they were loaded, it can still report that they are broken now.
        own, instance, unopened = Site(Path(site.root), loaded), context.instance, {}
        try:
            own = Site.open(own.root)
            watch.track_inbox(Pipeline(own))
        except InputError as error:
            unopened["site"] = Alert(
                severity="block",
                table="site",
                expectation="site_opens",
                message=error.without_values,
                holds="Every run.",
                remedy="Correct it.",
            )
        log = own.alert_log
        liveness.fail_abandoned(own, instance)
        log.track("runs", dead_run(instance))
        log.track("automation", failing_automation(instance) | unopened)

        now = datetime.now(UTC)
        is_busy = instance.get_runs(dg.RunsFilter(statuses=GOING), limit=1)
        if (
            is_busy
            and now - datetime.fromisoformat(context.cursor or now.isoformat()) < _LONGEST_DIGEST
        ):
            context.update_cursor(context.cursor or now.isoformat())
            return dg.SkipReason("Alerts wait for the runs in progress, and then go as one digest.")
        deliver(log, own.settings)
        context.update_cursor(now.isoformat())
        return dg.SkipReason(f"{len(log.standing())} alerts stand.")

    return sensor
