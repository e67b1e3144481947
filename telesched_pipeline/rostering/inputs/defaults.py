"""The rules and the month of a folder of workbooks, where the user names neither."""

import logging
import re
import tomllib
from datetime import date
from importlib.resources import files
from pathlib import Path

from telesched_pipeline.config import MONTH_PATTERN, load_toml
from telesched_pipeline.config.input import USUAL_INPUT, InputSettings
from telesched_pipeline.reading.containers import visible_files
from telesched_pipeline.reading.notes import unused
from telesched_pipeline.rostering.inputs.months import month_near, rules_beside
from telesched_pipeline.rostering.inputs.workbooks import is_plain
from telesched_pipeline.rostering.rules import Rules

_log = logging.getLogger(__name__)


def starter_rules(name: str) -> str:
    """The text of a rules file that `telesched init` writes."""
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def chosen_rules(
    source: Path, rules_file: Path | None, settings: InputSettings = USUAL_INPUT
) -> Rules:
    starter = "plain-table-rules.toml" if is_plain(source, settings) else "roster-rules.toml"
    if rules_file := rules_file or rules_beside(source):
        others = [
            p for p in visible_files(source) if p.suffix == ".toml" and p.name != "telesched.toml"
        ]
        if others := [path for path in others if path.resolve() != rules_file.resolve()]:
            unused(f"the rules are {rules_file}; not used: {', '.join(p.name for p in others)}")
        return load_toml(Rules, rules_file)
    _log.warning("no rules file; using the starter %s that `telesched init` writes", starter)
    return Rules.model_validate(tomllib.loads(starter_rules(starter)))


def inferred_month(source: Path, near: date, settings: InputSettings = USUAL_INPUT) -> str:
    """Empty for plain tables, which carry their own dates."""
    if is_plain(source, settings):
        return ""
    return source.name if re.match(MONTH_PATTERN, source.name) else month_near(source, near)
