"""What a release made public is still there. fixtures/release-*.json were taken from its code."""

import json

import pytest
import surface
from support import REPO

from telesched_pipeline import api
from telesched_pipeline.appointments.booking.case import Case
from telesched_pipeline.branches import all_inputs, all_tables
from telesched_pipeline.cli import app
from telesched_pipeline.config import Settings
from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.site import Site
from telesched_pipeline.orchestration.graph import build_definitions
from telesched_pipeline.rostering.rules import Rules

RELEASES = [json.loads(path.read_text()) for path in REPO.glob("tests/fixtures/release-*.json")]


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    defs = build_definitions(Pipeline(Site.create(tmp_path_factory.mktemp("site"), "UTC")))
    return {
        "commands": surface.commands(app),
        "settings": surface.keys(Settings),
        "rules": surface.keys(Rules),
        "booking case": surface.keys(Case),
        "inputs": list(all_inputs()),
        "tables": {
            name: [f"{column.name} {column.kind}" for column in table.columns]
            for name, table in all_tables().items()
        },
        "assets": [key.to_user_string() for asset in defs.assets for key in asset.keys],
        "automation": [each.name for each in (*defs.jobs, *defs.sensors, *defs.schedules)],
        "variables": surface.variables(*(REPO / name for name in ("telesched_pipeline", "assets"))),
        "api": api.__all__,
    }


@pytest.mark.parametrize("released", RELEASES, ids=lambda released: released["version"])
def test_nothing_that_was_released_has_gone(released, now):
    """The outbox's files and columns are checked on the demo, in test_package.py."""
    assert released.keys() - now.keys() == {"version", "outbox"}
    assert surface.lost({part: released[part] for part in now}, now) == []


def test_a_name_that_goes_is_noticed(now):
    without = now | {"commands": now["commands"] | {"run": ["argument 1"]}, "api": []}
    assert {"commands: run: --date", "api: read_table"} <= set(surface.lost(now, without))
