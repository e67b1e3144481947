"""What every settings file shares: strict sections, and errors that name the key."""

import tomllib
from pathlib import Path
from typing import Annotated, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from telesched_pipeline.errors import InputError


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not an IANA zone such as America/Chicago") from None
    return name


Zone = Annotated[str, AfterValidator(_known_zone)]


class Section(BaseModel):
    """A misspelt key is an error, never a silent default."""

    model_config = ConfigDict(extra="forbid", frozen=True)


S = TypeVar("S", bound=Section)


def validated(model: type[S], values: object, where: str) -> S:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        lines = [
            ": ".join(filter(None, [where, ".".join(map(str, e["loc"])), _plain(e["msg"])]))
            for e in error.errors()
        ]
        raise InputError("\n".join(lines)) from None


def read_settings_text(path: Path) -> str:
    """A file that a person edits: UTF-8, or UTF-16 as Windows editors save it."""
    raw = path.read_bytes()
    return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")


def load_toml(model: type[S], path: Path) -> S:
    try:
        values = tomllib.loads(read_settings_text(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: the file is not UTF-8; save it again as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    return validated(model, values, str(path))


def _plain(message: str) -> str:
    if message.startswith("Extra inputs"):
        return "no such setting; check its spelling and its section"
    return message.removeprefix("Value error, ")
