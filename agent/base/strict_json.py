"""Writing strict JSON (no NaN), laid out so that a person can read it."""

import json
import math
from datetime import UTC, datetime

# Containers are opened out to this depth. Deeper ones stay on one line, which is also far quicker.
_OPEN_LEVELS = 2


def timestamp(moment: datetime) -> str:
    """The time as ISO 8601 text in UTC, to the second."""
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def json_text(value: object, level: int = 0) -> str:
    """The value as JSON, one row of a list to a line. Times are in UTC. NaN and infinity become null."""
    if level < _OPEN_LEVELS and isinstance(value, dict) and value:
        lines = [f"{json.dumps(str(key))}: {json_text(item, level + 1)}" for key, item in value.items()]
        return _indented_block("{}", lines, level)
    if level < _OPEN_LEVELS and isinstance(value, list | tuple) and value and isinstance(value[0], dict):
        return _indented_block("[]", [json_text(item, _OPEN_LEVELS) for item in value], level)
    try:
        return json.dumps(value, allow_nan=False, default=timestamp)
    except ValueError:
        return json.dumps(_nan_as_none(value), default=timestamp)


def _indented_block(brackets: str, lines: list[str], level: int) -> str:
    margin = "\n" + "  " * level
    return brackets[0] + ",".join(f"{margin}  {line}" for line in lines) + margin + brackets[1]


def _nan_as_none(value: object) -> object:
    if isinstance(value, dict):
        return {key: _nan_as_none(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_nan_as_none(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
