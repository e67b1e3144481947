"""The public surface of the installed code, as nested sets of names."""

import re
from pathlib import Path
from typing import get_args

import typer
from pydantic import BaseModel


def commands(app):
    """Each command's arguments, by position, and its flags."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each.param_type_name == "option"]
        flags = [flag for each in options for flag in (*each.opts, *each.secondary_opts)]
        found[name] = [f"argument {n}" for n in range(1, len(arguments) + 1)] + sorted(flags)
    return found


def keys(model, prefix=""):
    """The dotted keys of a settings or rules file."""
    found = []
    for name, field in model.model_fields.items():
        found.append(prefix + name)
        for inner in _models_in(field.annotation):
            found += keys(inner, f"{prefix}{name}.")
    return found


def _models_in(annotation):
    if not get_args(annotation) and isinstance(annotation, type):
        return [annotation] if issubclass(annotation, BaseModel) else []
    return [model for each in get_args(annotation) for model in _models_in(each)]


def outbox(folder):
    """Each file of a day's folder, with its columns if it is a CSV file."""
    return {
        path.name: path.read_text().partition("\n")[0].split(",") if path.suffix == ".csv" else []
        for path in sorted(Path(folder).iterdir())
    }


def variables(*folders):
    """The environment variables that the source names."""
    text = "".join(path.read_text() for folder in folders for path in Path(folder).rglob("*.py"))
    return sorted(set(re.findall(r"""["']((?:TELESCHED|SOCRATA)_[A-Z_]*[A-Z])["']""", text)))


def lost(released, now, where=""):
    """The names that were released and are gone."""
    gone = [f"{where}{name}" for name in released if name not in now]
    if isinstance(released, dict):
        for name in released.keys() & now.keys():
            gone += lost(released[name], now[name], f"{where}{name}: ")
    return gone
