"""Steps on Celery workers, with Redis as broker and result store. Needs the extra `celery`.

A worker holds a lease on its step, and renews it while it lives. When a whole worker is lost,
its lease runs out and another worker takes the step.
"""

import functools
import os
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import dagster as dg
from dagster._core.definitions.reconstruct import ReconstructableJob
from dagster._grpc.types import ExecuteStepArgs
from dagster._serdes import unpack_value

from telesched_pipeline.config import Settings
from telesched_pipeline.engine.site import BROKER_VARIABLE, SITE_VARIABLE, Site
from telesched_pipeline.errors import InputError
from telesched_pipeline.orchestration.instance import required

# Redis's sorted set of the steps that workers have taken, each with the time its lease began.
LEASES_KEY = "unacked_index"
_LEASE_SECONDS = 60
_RENEWAL_SECONDS = 5


def executor(settings: Settings) -> dg.ExecutorDefinition:
    _check_installed()
    from dagster_celery import celery_executor

    # By name, so that the URL stays out of the run's stored configuration.
    broker = {"env": BROKER_VARIABLE}
    configured: dg.ExecutorDefinition = celery_executor.configured(
        {"broker": broker, "backend": broker, "config_source": _options(settings)}
    )
    return configured


def work(site: Site, name: str, processes: int) -> None:
    """Take steps until stopped."""
    _check_installed()
    from celery import signals
    from dagster_celery.make_app import make_app
    from dagster_celery.tasks import create_task

    url = required(BROKER_VARIABLE, "platform.executor")
    # A run that the daemon started names only the module of definitions, which reads this.
    os.environ[SITE_VARIABLE] = str(site.root)
    app = make_app({"broker": url, "backend": url})
    app.conf.update(_options(site.settings))
    create_task(app)
    signals.task_prerun.connect(_before_step)
    threading.Thread(target=_renew_leases, args=[app], daemon=True).start()
    options = [f"--hostname={name}", f"--concurrency={processes}", "--loglevel=warning"]
    app.worker_main(["--quiet", "worker", *options])


def _options(settings: Settings) -> dict[str, Any]:
    return {
        "task_acks_late": True,  # a step stays with the broker until it is done
        "task_time_limit": 60 * settings.platform.step_timeout_minutes,
        "worker_prefetch_multiplier": 1,
        "broker_transport_options": {
            "max_retries": 3,
            "visibility_timeout": _LEASE_SECONDS,
            "unacked_index_key": LEASES_KEY,
            # Look for lapsed leases every few seconds, even if a worker died while it was looking.
            "unacked_restore_interval": _RENEWAL_SECONDS,
            "unacked_restore_throttle": 1,
            "unacked_mutex_expire": _LEASE_SECONDS,
        },
    }


def _renew_leases(app: Any) -> None:
    """Celery renews no lease by itself, and would hand a long step to a second worker."""
    from celery.worker import state

    while True:
        time.sleep(_RENEWAL_SECONDS)
        # Celery reports a lost broker. A lapsed lease is safe too: steps take turns at a table.
        with suppress(Exception):
            taken = {each.message.delivery_tag: time.time() for each in state.reserved_requests}
            if taken:
                with app.connection_for_write() as broker:
                    broker.default_channel.client.zadd(LEASES_KEY, taken, xx=True)


def _before_step(kwargs: dict[str, Any], **_: object) -> None:
    if packed := kwargs.get("execute_step_args_packed"):
        _forget_definitions(unpack_value(packed, as_type=ExecuteStepArgs).run_id)


@functools.lru_cache(1)  # so once for a run, and not for each of its steps
def _forget_definitions(_run_id: str) -> None:
    """A worker outlives the definitions: older history, for one, adds partitions to them."""
    sys.modules.pop("telesched_pipeline.definitions", None)
    ReconstructableJob.get_repository_definition.cache_clear()
    ReconstructableJob.get_definition.cache_clear()


def _check_installed() -> None:
    from importlib.util import find_spec

    if not (find_spec("dagster_celery") and find_spec("redis")):
        raise InputError("platform.executor is celery, which needs: pip install '.[celery]'")
