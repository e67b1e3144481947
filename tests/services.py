"""Real servers on loopback, started by the tests that need them."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import requests
from faults import start, until
from support import free_port

IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0
as_root = [] if IS_ROOT else ["sudo", "-n"]


class Postgres:
    def __init__(self, user="test"):
        installed = sorted(Path("/usr/lib/postgresql").glob("*/bin"))
        self._bin = installed[-1] if installed else Path(shutil.which("initdb")).parent
        self._folder, self.port = Path(tempfile.mkdtemp()), free_port()
        self._account = "postgres" if IS_ROOT else None  # it refuses to run as root
        if self._account:
            shutil.chown(self._folder, self._account)
        self._run("initdb", "-U", user, "-A", "trust", "--no-sync")
        self.url = f"postgresql://{user}:hunter2@127.0.0.1:{self.port}/postgres"

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self._folder} -F"
        self._run("pg_ctl", "start", "-o", options, "-l", self._folder / "log")

    def create_database(self, name):
        subprocess.run([self._bin / "psql", self.url, "-qc", f"create database {name}"], check=True)

    def stop(self):
        self._run("pg_ctl", "stop", "-m", "immediate")

    def remove(self):
        with suppress(subprocess.CalledProcessError):
            self.stop()
        shutil.rmtree(self._folder)

    def _run(self, program, *args):
        command = [self._bin / program, "-D", self._folder / "data", *args]
        subprocess.run(
            command, check=True, user=self._account, cwd=self._folder, stdout=subprocess.DEVNULL
        )


@contextmanager
def redis(command):
    """Gives its port."""
    port = str(free_port())
    ping = ["redis-cli", "-h", "127.0.0.1", "-p", port, "ping"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            [*command, "--bind", "127.0.0.1", "--port", port], cwd=folder, stdout=subprocess.DEVNULL
        ) as server,
    ):
        try:
            until(lambda: b"PONG" in subprocess.run(ping, capture_output=True, check=False).stdout)
            yield int(port)
        finally:
            server.kill()


def answers(url):
    try:
        return requests.get(url, timeout=5).ok
    except requests.RequestException:
        return False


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
