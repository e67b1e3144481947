"""Steps on Celery workers, with Redis as broker and result store. Needs the extra `celery`."""

from typing import Any

import dagster as dg

from telesched_pipeline.config import Settings
from telesched_pipeline.engine.site import BROKER_VARIABLE
from telesched_pipeline.errors import InputError
from telesched_pipeline.orchestration.instance import required


def executor(settings: Settings) -> dg.ExecutorDefinition:
    _check_installed()
    from dagster_celery import celery_executor

    # By name, so that the URL stays out of the run's stored configuration.
    broker = {"env": BROKER_VARIABLE}
    configured: dg.ExecutorDefinition = celery_executor.configured(
        {"broker": broker, "backend": broker, "config_source": _options(settings)}
    )
    return configured


def work(settings: Settings, name: str, processes: int) -> None:
    _check_installed()
    from dagster_celery.make_app import make_app
    from dagster_celery.tasks import create_task

    url = required(BROKER_VARIABLE, "platform.executor")
    app = make_app({"broker": url, "backend": url})
    app.conf.update(_options(settings))
    create_task(app)
    app.worker_main(
        [
            "--quiet",
            "worker",
            f"--hostname={name}",
            f"--concurrency={processes}",
            "--loglevel=warning",
        ]
    )


def _options(settings: Settings) -> dict[str, Any]:
    """A step stays queued until it is done, so another worker takes it if its own is lost."""
    timeout = 60 * settings.platform.step_timeout_minutes
    return {
        "task_acks_late": True,
        "task_time_limit": timeout,
        "worker_prefetch_multiplier": 1,
        "broker_transport_options": {"visibility_timeout": timeout, "max_retries": 3},
    }


def _check_installed() -> None:
    from importlib.util import find_spec

    if not (find_spec("dagster_celery") and find_spec("redis")):
        raise InputError("platform.executor is celery, which needs: pip install '.[celery]'")
