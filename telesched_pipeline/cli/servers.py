"""The commands that keep running: the UI with its daemon, and a Celery worker."""

import os
import signal
import sys
from typing import Annotated

import typer

from telesched_pipeline.cli.console import console, warn
from telesched_pipeline.cli.sites import SiteFolder
from telesched_pipeline.errors import InputError, RunError


def worker(
    folder: SiteFolder,
    name: Annotated[str, typer.Option(help="Unique among the workers.")] = "worker@%h",
    processes: Annotated[int, typer.Option(min=1, help="Steps to take at once.")] = 1,
) -> None:
    """Take steps from the broker, for a site whose platform.executor is celery.

    Example: telesched worker my-site --name one
    """
    from telesched_pipeline.engine.site import Site
    from telesched_pipeline.orchestration.workers import work

    site = Site.open(folder)
    console.print(f"Taking steps for {site.settings.name} (stop with Ctrl-C)")
    work(site, name, processes)


def ui(
    folder: SiteFolder,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 3000,
    host: Annotated[
        str, typer.Option(help="The address to listen on. The UI has no login.")
    ] = "127.0.0.1",
) -> None:
    """Serve the Dagster UI, with the daemon for backfills, sensors and the schedule.

    Example: telesched ui my-site
    """
    from telesched_pipeline.engine.pipeline import Pipeline
    from telesched_pipeline.engine.site import SITE_VARIABLE, Site
    from telesched_pipeline.orchestration.instance import open_instance

    site = Site.open(folder)
    Pipeline(site)  # a lake that cannot be opened is reported here, not in the server's log
    try:
        open_instance(site).dispose()  # or else the server and the daemon race to create it
    except InputError:
        raise
    except Exception as error:  # its text could hold the database's password
        raise RunError(f"Dagster's storage did not open: {type(error).__name__}.") from error
    if host not in ("127.0.0.1", "::1", "localhost"):
        warn(f"The UI has no login: whoever can reach {host}:{port} can start and delete runs.")
    console.print(f"Starting the UI at http://{host}:{port} (stop it with Ctrl-C)")
    python = [sys.executable, "-W", "ignore:Function `dev_command`", "-m"]
    command = ["dagster", "dev", "-m", "telesched_pipeline.definitions", "--log-level", "warning"]
    address = ["--host", host, "--port", str(port)]
    variables = {SITE_VARIABLE: str(site.root), "DAGSTER_HOME": str(site.dagster_home)}
    os.chdir(site.root)
    # A script's background jobs ignore SIGINT, and Dagster would then ignore SIGTERM as well.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.execve(sys.executable, [*python, *command, *address], {**os.environ, **variables})
