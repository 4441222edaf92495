"""The inputs of a survey, from an observatory or a plain folder of files, and whether they have changed."""

import json
import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from agent.base.atomic import write_atomically
from agent.base.errors import InputError, ServiceError
from agent.base.file_names import files_under
from agent.base.folder import Observatory
from agent.base.words import some_of
from agent.daemon.inbox.reader import Reader
from agent.daemon.inbox.scan import scan
from agent.jobs.update import FitRequest, fit_request
from agent.settings.loading import load_config
from agent.settings.schema import Settings
from agent.settings.targets import TargetList, load_targets
from agent.store.database import copy_tables, scratch_database
from agent.store.measurements import measured_stars, measurements_of, names_of

_RECORD = ".source.json"  # in the survey's folder: what was surveyed, and a digest of each star's inputs


@dataclass(frozen=True)
class SurveySource:
    """A scratch store of measurements, with the settings and the target list for their fits."""

    db: sqlite3.Connection
    settings: Settings
    targets: TargetList
    refused: int = 0  # files that could not be read

    def stars(self) -> list[str]:
        """Return the name of every star that has measurements, whether or not it is in the target list."""
        spellings = measured_stars(self.db).values()
        return sorted({names_of(name, self.targets)[0] for name in spellings})

    def request(self, star: str, planets: int | None, seed: int) -> FitRequest:
        """Return the star's data and priors. `planets` applies unless the target list gives a number."""
        measurements = measurements_of(self.db, star, self.targets)
        return fit_request(measurements, self.targets.find(star) or star, self.settings, seed, planets)

    def digests(self) -> dict[str, tuple[int, str]]:
        """Return each measured star's number of measurements, and a digest of them with its priors."""
        requests = ((star, self.request(star, None, 0)) for star in self.stars())
        return {star: (len(each.data), each.fingerprint) for star, each in requests if len(each.data)}


def survey_settings(root: Path, config: Path | None = None) -> Settings:
    """Return the settings in `config`, or else the folder's own, or else the defaults."""
    own = Observatory(root).settings
    return load_config(config or (own if own.exists() else None))


@contextmanager
def open_source(root: Path, settings: Settings, *, out: Path, now: datetime) -> Iterator[SurveySource]:
    """Read the folder into a scratch store, so that a running daemon neither waits nor changes the data."""
    folder = Observatory(root)
    targets = load_targets(folder)
    settings = settings.with_catalogue(targets)
    with scratch_database() as db:
        if folder.inbox.is_dir() and (folder.settings.exists() or folder.database.exists()):
            if not copy_tables(folder, db, ("events", "arrivals", "measurements")):
                raise InputError(f"{root} has stored nothing yet: run `rvqueue run --once` there first")
            if waiting := len(scan(folder.inbox).files):
                logging.warning("%d files still wait in the inbox, and are no part of this survey", waiting)
            Reader(db, settings, targets, now).reread_all(folder.archive)
            yield SurveySource(db.conn, settings, targets)
        else:
            ours = (folder.settings.name, folder.targets.name, folder.planets.name)
            files = [name for name in files_under(root) if name not in ours]
            files = [name for name in files if not (root / name).resolve().is_relative_to(out)]
            stored = Reader(db, settings, targets, now).store_all(root, files)
            yield SurveySource(db.conn, settings, targets, refused=len(files) - stored)


def record_inputs(out: Path, folder: Path, source: SurveySource | None, now: datetime) -> None:
    """Write each star's digest into `out`. With no `source`, the folder is read under its own settings."""
    (out / _RECORD).unlink(missing_ok=True)
    with suppress(InputError):  # the folder's own settings may be unusable
        inputs = source.digests() if source else _digests_in(folder, out, now)
        stars = {star: digest for star, (_, digest) in inputs.items()}
        record = {"folder": os.path.relpath(folder.resolve(), out), "stars": stars}
        write_atomically(out / _RECORD, json.dumps(record))


def out_of_date_flags(out: Path, rows: list[dict[str, str]], now: datetime) -> list[str]:
    """Return a warning if the survey in `out`, with these rows of stars.csv, is older than its inputs.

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
        then = record["stars"] if record else {row["target"]: row.get("n_measurements") for row in rows}
        digests = _digests_in(home.root, out, now).items()
        today = {star: digest if record else str(count) for star, (count, digest) in digests}
        changed = sorted(star for star in {*then, *today} if then.get(star) != today.get(star))
    except (InputError, ServiceError, OSError, ValueError, LookupError) as error:
        return [f"the survey may be out of date, as its data cannot be read: {error}"]
    cure = "run `rvqueue survey` again"
    return [f"the survey is older than the data or settings of {some_of(changed)}: {cure}"] if changed else []


def _digests_in(folder: Path, out: Path, now: datetime) -> dict[str, tuple[int, str]]:
    """Return each star's number of measurements and digest, reading the folder under its own settings."""
    with open_source(folder, survey_settings(folder), out=out, now=now) as source:
        return source.digests()
