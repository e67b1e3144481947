"""The files that a new site starts from. Private."""

from importlib.resources import files


def template(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")
