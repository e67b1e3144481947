"""Real servers on loopback, started by the tests that need them."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from faults import start, until
from support import free_port

IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0
as_root = [] if IS_ROOT else ["sudo", "-n"]


class Postgres:
    def __init__(self):
        installed = sorted(Path("/usr/lib/postgresql").glob("*/bin"))
        self._bin = installed[-1] if installed else Path(shutil.which("initdb")).parent
        self._folder, self._port = Path(tempfile.mkdtemp()), free_port()
        self._user = "postgres" if IS_ROOT else None  # it refuses to run as root
        if self._user:
            shutil.chown(self._folder, self._user)
        self._run("initdb", "-U", "test", "-A", "trust", "--no-sync")
        self.url = f"postgresql://test:hunter2@127.0.0.1:{self._port}/postgres"

    def start(self):
        options = f"-p {self._port} -h 127.0.0.1 -k {self._folder} -F"
        self._run("pg_ctl", "start", "-o", options, "-l", self._folder / "log")

    def stop(self):
        self._run("pg_ctl", "stop", "-m", "immediate")

    def remove(self):
        with suppress(subprocess.CalledProcessError):
            self.stop()
        shutil.rmtree(self._folder)

    def _run(self, program, *args):
        command = [self._bin / program, "-D", self._folder / "data", *args]
        subprocess.run(
            command, check=True, user=self._user, cwd=self._folder, stdout=subprocess.DEVNULL
        )


@contextmanager
def redis():
    port = str(free_port())
    with subprocess.Popen(
        ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""],
        stdout=subprocess.DEVNULL,
    ) as server:
        try:
            until(
                lambda: (
                    subprocess.run(
                        ["redis-cli", "-h", "127.0.0.1", "-p", port, "ping"],
                        capture_output=True,
                        check=False,
                    ).returncode
                    == 0
                )
            )
            yield f"redis://127.0.0.1:{port}/0"
        finally:
            server.kill()


def kill(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@contextmanager
def running(*args, **options):
    process = start(*args, **options)
    try:
        yield process
    finally:
        kill(process)


@contextmanager
def browser():
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as driver:
        chromium = driver.chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser"), args=quiet
        )
        yield chromium
        chromium.close()
