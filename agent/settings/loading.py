"""Reading a settings file. Every mistake becomes an InputError with the file, the line and the cure."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from agent.base.errors import InputError
from agent.base.safe_text import printable
from agent.base.text import decode
from agent.settings.messages import error_message, written_path
from agent.settings.schema import Config, Settings
from agent.settings.syntax import line_of, parse_toml

# Enough to mend a file in one sitting, and few enough for a line of `status`.
_MISTAKES_SHOWN = 5
_KEYED_BY_NAME = ("targets", "telescopes", "programs", "shares")


def load_settings(path: Path) -> Settings:
    """Read an observatory's rvqueue.toml, which must exist and name a site."""
    if not path.exists():
        raise InputError(
            f"{path} is missing: make an observatory with `rvqueue init {path.parent} --site NAME`"
        )
    return parse_settings(_read_bytes(path), str(path))


def parse_settings(content: bytes, name: str) -> Settings:
    """The settings in the bytes of an rvqueue.toml. `name` is the file's name, for messages."""
    settings = _validate(Settings, content, name)
    for telescope, table in settings.telescopes.items():
        if table.site is None:
            raise InputError(
                f'{name}: [telescopes.{telescope}] has no site: add site = {{name = "keck"}}, say'
            )
    if settings.site is None and not settings.telescopes:
        raise InputError(f'{name} names no site: add [site] with name = "keck", say, or its coordinates')
    return settings


def load_config(path: Path | None) -> Settings:
    """Read a --config file, which need not name a site. With no path, give the defaults."""
    return Config() if path is None else _validate(Config, _read_bytes(path), str(path))


def _read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}: give a TOML file that you may read") from None


def _validate(schema: type[Settings], content: bytes, name: str) -> Settings:
    """The settings in a file's bytes. Raises InputError with the line and advice for each mistake."""
    tables, lines = parse_toml(decode(content, name), name)
    tables = _with_lower_case_keys(tables)
    try:
        return schema.model_validate(tables)
    except ValidationError as failure:
        errors = failure.errors()
    unknown = any(error["type"] == "extra_forbidden" for error in errors)
    # A key that is missing is most often the one that was misspelt.
    errors = [error for error in errors if not (unknown and error["type"] == "missing")]
    mistakes = sorted(
        {
            (line_of(written_path(error["loc"], tables), lines), error_message(error, schema, tables))
            for error in errors[:_MISTAKES_SHOWN]
        }
    )
    raise InputError("\n".join(printable(f"{name}, line {line}: {text}") for line, text in mistakes))


def _with_lower_case_keys(value: Any, keys_are_names: bool = False) -> Any:
    """A TOML value with its keys in lower case, except the user's own names and keys that would collide."""
    if isinstance(value, list):
        return [_with_lower_case_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {}
    for key, item in value.items():
        key = key if keys_are_names or key.lower() in value or key.lower() in lowered else key.lower()
        lowered[key] = _with_lower_case_keys(item, not keys_are_names and key in _KEYED_BY_NAME)
    return lowered
