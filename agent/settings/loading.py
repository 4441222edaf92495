"""Reading a settings file. Every mistake becomes an InputError with the file, the line and the cure."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from agent.base.errors import InputError
from agent.base.safe_text import printable
from agent.base.text import decode
from agent.settings.complaints import complaint, known_keys, written_place
from agent.settings.schema import Config, Settings
from agent.settings.syntax import line_of, parse_toml

# Enough to mend a file in one sitting, and few enough for a line of `status`.
_MISTAKES_SHOWN = 5


def load_settings(path: Path) -> Settings:
    """Read an observatory's rvqueue.toml, which must exist and name a site."""
    if not path.exists():
        raise InputError(
            f"{path} is missing: make an observatory with `rvqueue init {path.parent} --site NAME`"
        )
    return parse_settings(_read(path), str(path))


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
    return Config() if path is None else _validate(Config, _read(path), str(path))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}: give a TOML file that you may read") from None


def _validate(schema: type[Settings], content: bytes, name: str) -> Settings:
    tables, lines = parse_toml(decode(content, name), name)
    while True:
        try:
            return schema.model_validate(tables)
        except ValidationError as failure:
            errors = failure.errors()
        unknown = [error for error in errors if error["type"] == "extra_forbidden"]
        if not [error for error in unknown if _lower_unknown_key(error["loc"], schema, tables)]:
            break
    # A key that is missing is most often the one that was misspelt.
    errors = [error for error in errors if not (unknown and error["type"] == "missing")]
    mistakes = sorted(
        {
            (line_of(written_place(error["loc"], tables), lines), complaint(error, schema, tables))
            for error in errors[:_MISTAKES_SHOWN]
        }
    )
    raise InputError("\n".join(printable(f"{name}, line {line}: {text}") for line, text in mistakes))


def _lower_unknown_key(
    location: tuple[str | int, ...], schema: type[Settings], tables: dict[str, Any]
) -> bool:
    """Put an unknown key in lower case if that makes it a known one. Returns whether it did."""
    table: Any = tables
    for step in written_place(location[:-1], tables):
        table = table[step]
    key = str(location[-1])
    if key.lower() in table or key.lower() not in known_keys(schema, location[:-1]):
        return False
    table[key.lower()] = table.pop(key)
    return True
