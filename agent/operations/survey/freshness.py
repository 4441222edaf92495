"""Whether a survey's results are still those of its data and settings."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from agent.base.atomic import write_atomically
from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.base.words import some_of
from agent.operations.survey.sources import Source, open_source
from agent.settings.loading import load_config

_RECORD = ".source.json"  # in the survey's folder: what was surveyed, and a digest of each star's inputs


def record_source(out: Path, folder: Path, source: Source | None, now: datetime) -> None:
    """`source` is None if it was opened with `--config`: only the folder's own settings are watched."""
    (out / _RECORD).unlink(missing_ok=True)
    with suppress(InputError):  # the folder's own settings may be unusable
        inputs = _inputs(source) if source else _inputs_in(folder, out, now)
        stars = {star: digest for star, (_, digest) in inputs.items()}
        record = {"folder": os.path.relpath(folder.resolve(), out), "stars": stars}
        write_atomically(out / _RECORD, json.dumps(record))


def staleness(out: Path, rows: list[dict[str, str]], now: datetime) -> list[str]:
    """Flags on a survey that is older than its data or settings. `rows` are those of its table.

    A survey that has no record is compared with the observatory around it, by its counts of measurements.
    """
    out = out.resolve()
    try:
        record = json.loads((out / _RECORD).read_bytes()) if (out / _RECORD).exists() else {}
        home = Observatory((out / record.get("folder", "..")).resolve())
        if not record and not home.database.exists():
            return []
        if not home.root.is_dir():
            raise InputError(f"{home.root} is not there")
        today = _inputs_in(home.root, out, now)
        if record:
            changed = _differing(record["stars"], {star: digest for star, (_, digest) in today.items()})
        else:
            counts = {row["target"]: row.get("n_measurements") for row in rows}
            changed = _differing(counts, {star: str(count) for star, (count, _) in today.items()})
    except (InputError, ServiceError, OSError, ValueError, LookupError) as error:
        return [f"the survey may be out of date, as its data cannot be read: {error}"]
    cure = "run `rvqueue survey` again"
    return [f"the survey is older than the data or settings of {some_of(changed)}: {cure}"] if changed else []


def _inputs_in(folder: Path, out: Path, now: datetime) -> dict[str, tuple[int, str]]:
    own = Observatory(folder).settings
    with open_source(folder, load_config(own if own.exists() else None), out=out, now=now) as source:
        return _inputs(source)


def _inputs(source: Source) -> dict[str, tuple[int, str]]:
    """Each star's number of measurements, and a digest of them with its priors."""
    requests = ((star, source.request(star, None, 0)) for star in source.stars())
    return {star: (len(each.data), each.fingerprint) for star, each in requests if len(each.data)}


def _differing(then: Mapping[str, str | None], now: Mapping[str, str]) -> list[str]:
    return sorted(star for star in {*then, *now} if then.get(star) != now.get(star))
