"""One Dagster run, started from the command line."""

import logging
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import dagster as dg

from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.planner import Run
from telesched_pipeline.engine.site import BROKER_VARIABLE, Site
from telesched_pipeline.errors import InputError, RunError
from telesched_pipeline.orchestration import liveness
from telesched_pipeline.orchestration.graph import JOB, PLANNED, build_definitions, range_tags
from telesched_pipeline.orchestration.instance import open_instance, required

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
_log = logging.getLogger(__name__)


def execute(pipeline: Pipeline, run: Run) -> Sequence[str]:
    """Run the main job on those assets and days. Returns the assets whose steps failed."""
    site, start = pipeline.site, min(run.first, pipeline.first_day or run.first)
    assets = [dg.AssetKey(name) for name in run.assets]
    try:
        with open_instance(site) as instance, liveness.owning(site) as owner:
            liveness.fail_abandoned(site, instance)
            tags = range_tags(run) | owner | {PLANNED: "true"}
            result: dg.JobExecutionResult | dg.ExecuteInProcessResult
            if site.settings.platform.executor == "celery":
                required(BROKER_VARIABLE, "platform.executor")
                _log.info("%d assets, %s to %s, on the workers", len(assets), run.first, run.last)
                job = dg.build_reconstructable_job(
                    __name__, "job_of", None, {"root": str(site.root), "start": str(start)}
                )
                result = dg.execute_job(job, instance, _QUIET, tags, asset_selection=assets)
            else:
                whole = build_definitions(pipeline, start).resolve_job_def(JOB)
                result = whole.execute_in_process(
                    _QUIET, instance, asset_selection=assets, tags=tags, raise_on_error=False
                )
    except InputError:
        raise
    except Exception as error:  # the storage or the broker; its text could hold their passwords
        cause = (
            getattr(error, "strerror", None) or type(getattr(error, "orig", None) or error).__name__
        )
        raise RunError(
            f"The run stopped with {cause}. Check the disk, and the database and broker if any."
        ) from error
    failed = [event.step_key for event in result.get_step_failure_events() if event.step_key]
    if not result.success and not failed:
        raise RunError(f"Run {result.run_id} died outside any step; see it in the Dagster UI.")
    return failed


def job_of(root: str, start: str) -> dg.JobDefinition:
    """How a worker rebuilds the job."""
    pipeline = Pipeline(Site.open(Path(root)))
    return build_definitions(pipeline, date.fromisoformat(start)).resolve_job_def(JOB)
