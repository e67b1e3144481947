"""A site: the one folder that holds a deployment's settings, inputs and outputs."""

import contextlib
import os
import secrets
import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from string import Template
from typing import Self

from filelock import BaseFileLock, FileLock

from telesched_pipeline.config import Settings, load_toml, validated
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import write_whole
from telesched_pipeline.templates import template

SITE_VARIABLE = "TELESCHED_SITE"
KEY_VARIABLE = "TELESCHED_PATIENT_KEY"
POSTGRES_VARIABLE = "TELESCHED_POSTGRES_URL"
BROKER_VARIABLE = "TELESCHED_BROKER_URL"
SETTINGS_FILE = "telesched.toml"

_INPUT_TEMPLATES = {
    "census": "time,unit,census\n2025-01-01 00:00,4 West,24\n2025-01-01 01:00,4 West,25\n",
    "adt": "time,unit,admits,discharges,transfers_in,transfers_out\n"
    "2025-01-01 00:00,4 West,2,1,0,0\n",
    "context": "time,unit,ed_census,scheduled_surgeries\n2025-01-01 00:00,4 West,31,0\n",
    "units": "unit,hospital,capacity,acuity\n4 West,General,32,med_surg\n",
    "staffing": "date,shift,unit,nurses\n2025-01-01,day,4 West,5\n",
    "pool": "nurse,unit,shift,certified\nPool Nurse 1,4 West,day,med_surg;progressive\n",
    "routes": "from,to,days,cost\nGeneral,General,1,0\n",
    "appointments": "appointment_id,patient_id,clinic,appointment_date,booked_on,status,age,sex\n"
    "A1,P1,Cardiology,2025-01-01 09:00,2024-12-20,attended,54,F\n",
    "sessions": "clinic,weekday,start,end,slot_minutes\nCardiology,Wednesday,09:00,12:00,15\n",
    "supplies": "date,item,consumption,stock\n2025-01-01,Gloves,40,520\n",
    "items": "item,lead_days,review_days,pack_size,on_order\nGloves,7,7,10,0\n",
}


@dataclass(frozen=True)
class Site:
    root: Path
    settings: Settings

    @classmethod
    def open(cls, root: Path) -> Self:
        if not (root / SETTINGS_FILE).is_file():
            raise InputError(f"{root} has no {SETTINGS_FILE}; make it with `telesched init {root}`")
        return cls(root.resolve(), load_toml(Settings, root / SETTINGS_FILE))

    @classmethod
    def from_environment(cls) -> Self:
        if not os.environ.get(SITE_VARIABLE):
            raise InputError(f"set {SITE_VARIABLE} to a site's folder, or use `telesched ui SITE`")
        return cls.open(Path(os.environ[SITE_VARIABLE]))

    @classmethod
    def create(
        cls, root: Path, timezone: str, name: str = "Health system", synthetic: bool = False
    ) -> Self:
        validated(Settings, {"timezone": timezone}, "")
        if (root / SETTINGS_FILE).exists():
            raise InputError(f"{root} is a site already; its {SETTINGS_FILE} was left as it is")
        for folder in (*_INPUT_TEMPLATES, "roster", "cdc"):
            (root / "inbox" / folder).mkdir(parents=True, exist_ok=True)
        starters = {f"templates/{table}.csv": text for table, text in _INPUT_TEMPLATES.items()}
        starters["templates/plain-table-rules.toml"] = template("plain-table-rules.toml")
        starters["roster-rules.toml"] = template("roster-rules.toml")
        starters[SETTINGS_FILE] = Template(template(SETTINGS_FILE)).substitute(
            name=name, timezone=timezone, synthetic=str(synthetic).lower()
        )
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
            with tempfile.NamedTemporaryFile("w", dir=self.root, prefix=".") as draft:
                draft.write(secrets.token_hex())
                draft.flush()
                with contextlib.suppress(FileExistsError):  # another process was first
                    os.link(draft.name, path)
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
    def dagster_home(self) -> Path:
        return self.root / "dagster"
