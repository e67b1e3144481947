"""A site: the one folder that holds a deployment's settings, inputs and outputs."""

import contextlib
import os
import re
import secrets
import tempfile
import tomllib
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self

from filelock import BaseFileLock, FileLock

from telesched_pipeline.branches import all_inputs, load_settings, settings_of
from telesched_pipeline.config import Settings, settings_template
from telesched_pipeline.config.base import read_settings_text
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import write_whole
from telesched_pipeline.quality.alerts import AlertLog

SITE_VARIABLE = "TELESCHED_SITE"
KEY_VARIABLE = "TELESCHED_PATIENT_KEY"
POSTGRES_VARIABLE = "TELESCHED_POSTGRES_URL"
BROKER_VARIABLE = "TELESCHED_BROKER_URL"
SETTINGS_FILE = "telesched.toml"


@dataclass(frozen=True)
class Site:
    root: Path
    settings: Settings

    @classmethod
    def open(cls, root: Path) -> Self:
        if not (root / SETTINGS_FILE).is_file():
            raise InputError(f"{root} has no {SETTINGS_FILE}; make it with `telesched init {root}`")
        return cls(root.resolve(), load_settings(root / SETTINGS_FILE))

    @classmethod
    def for_alerts(cls, root: Path) -> Self:
        """A site whose settings do not open, with as much of them as says where alerts go."""
        try:
            text = read_settings_text(root / SETTINGS_FILE)
        except UnicodeDecodeError:
            text = (root / SETTINGS_FILE).read_text(encoding="latin-1")
        except OSError:
            text = ""
        # Line by line, so that a slip on one line loses no other.
        section, kept = "", list[str]()
        for statement in re.findall(r"(?m)^[ \t]*(\[.*|\w+[ \t]*=[ \t]*(?:\[[^\]]*\]|.*))", text):
            if statement.startswith("["):
                section = statement.partition("]")[0].strip("[ ")
            elif section == "alerts" or (not section and statement.startswith("name")):
                kept.append(f"{section}.{statement}".lstrip("."))
        for left_out in (None, *kept):
            with contextlib.suppress(InputError, tomllib.TOMLDecodeError):
                lines = (line for line in kept if line != left_out)
                return cls(root.resolve(), settings_of(tomllib.loads("\n".join(lines))))
        return cls(root.resolve(), Settings())

    @classmethod
    def from_environment(cls) -> Self:
        if not os.environ.get(SITE_VARIABLE):
            raise InputError(f"set {SITE_VARIABLE} to a site's folder, or use `telesched ui SITE`")
        return cls.open(Path(os.environ[SITE_VARIABLE]))

    @classmethod
    def create(
        cls, root: Path, timezone: str, name: str = "Health system", synthetic: bool = False
    ) -> Self:
        settings_of({"timezone": timezone})
        if (root / SETTINGS_FILE).exists():
            raise InputError(f"{root} is a site already; its {SETTINGS_FILE} was left as it is")
        starters: dict[str, str] = {}
        for folder, declared in all_inputs().items():
            (root / "inbox" / folder).mkdir(parents=True, exist_ok=True)
            starters |= declared.starters
            if declared.template:
                starters[f"templates/{folder}.csv"] = declared.template
        starters[SETTINGS_FILE] = settings_template(name, timezone, synthetic)
        for path, text in starters.items():
            if not (root / path).exists():
                write_whole(root / path, text)
        return cls.open(root)

    def patient_key(self) -> bytes:
        """The secret that patient ids are hashed with: the environment's, or the site's own."""
        if given := os.environ.get(KEY_VARIABLE):
            return given.encode()
        path = self.root / "patient.key"
        if not path.exists():
            with self.lock("patient_key"):
                if not path.exists():  # or another process was first
                    # The draft is readable by its owner alone, and so is the key.
                    handle, draft = tempfile.mkstemp(dir=self.root, prefix=".")
                    with os.fdopen(handle, "w") as file:
                        file.write(secrets.token_hex())
                        file.flush()
                        os.fsync(handle)
                    Path(draft).replace(path)
        return path.read_bytes().strip()

    def inbox(self, table: str) -> Path:
        return self.root / "inbox" / table

    def outbox(self, day: date) -> Path:
        return self.root / "outbox" / day.isoformat()

    def lock_path(self, name: str) -> Path:
        return self.root / "locks" / name

    def lock(self, name: str) -> BaseFileLock:
        """Among all the processes and machines that share the site."""
        return FileLock(self.lock_path(name), thread_local=False)

    @property
    def alert_log(self) -> AlertLog:
        return AlertLog(self.root / "alerts.jsonl")

    @property
    def dagster_home(self) -> Path:
        return self.root / "dagster"
