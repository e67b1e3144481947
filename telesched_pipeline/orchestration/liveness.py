"""Runs whose process was killed. Dagster would show them as in progress for ever.

A live process holds a lock, which the system frees however the process ends.
"""

import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg
from filelock import BaseFileLock, Timeout

from telesched_pipeline.engine.site import Site

_OWNER = "telesched/owner"
_held: dict[str, BaseFileLock] = {}


@contextmanager
def owning(site: Site) -> Iterator[dict[str, str]]:
    """The tags for runs that last no longer than this block."""
    name = f"run-{uuid.uuid4().hex}"
    try:
        with site.lock(name):
            yield {_OWNER: name}
    finally:
        site.lock_path(name).unlink(missing_ok=True)


def own_until_exit(site: Site, instance: dg.DagsterInstance, run: dg.DagsterRun) -> None:
    """For a run that the daemon started in a process of its own."""
    name = f"run-{run.run_id}"
    if _OWNER not in run.tags and name not in _held and site.settings.platform.executor != "celery":
        _held[name] = site.lock(name)
        _held[name].acquire()
        instance.add_run_tags(run.run_id, {_OWNER: name})


def fail_abandoned(site: Site, instance: dg.DagsterInstance) -> None:
    """A run without an owner counts as abandoned after two step timeouts of silence."""
    in_progress = [
        dg.DagsterRunStatus.STARTING,
        dg.DagsterRunStatus.STARTED,
        dg.DagsterRunStatus.CANCELING,
    ]
    max_silence_seconds = 2 * 60 * site.settings.platform.step_timeout_minutes
    for record in instance.get_run_records(dg.RunsFilter(statuses=in_progress)):
        run = record.dagster_run
        if owner := run.tags.get(_OWNER):
            is_gone = _is_free(site.lock(owner))
        else:
            events = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
            is_gone = all(time.time() - event.timestamp > max_silence_seconds for event in events)
        if is_gone and (latest := instance.get_run_by_id(run.run_id)) and not latest.is_finished:
            instance.report_run_failed(latest, "The run's process is gone.")


def _is_free(lock: BaseFileLock) -> bool:
    try:
        with lock.acquire(blocking=False):
            return True
    except Timeout:
        return False
