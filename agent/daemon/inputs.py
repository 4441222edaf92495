"""The settings and lists: read again when they change, and kept at their last good version."""

import hashlib
import logging
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqlite_utils import Database

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.daemon.bookings import SequenceWarning, with_bookings
from agent.settings.loading import parse_settings
from agent.settings.planning import empty_programs, telescopes, unlisted_stars
from agent.settings.schema import Settings
from agent.settings.targets import TargetList, read_planets, read_targets, with_planets
from agent.store.connection import file_state
from agent.store.listed import keep_names
from planner.model.telescope import Telescope

# Editors empty a file and then fill it. One that changed less long ago may be between the two.
SAVING_S = 0.3

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Inputs:
    """The settings and the target list that are in use."""

    settings: Settings
    telescopes: dict[str, Telescope]  # by name, which is "" in a folder with no [telescopes]
    targets: TargetList
    sha256: dict[str, str]  # by the file's name
    warnings: list[str]
    refusals: tuple[SequenceWarning, ...]


class InputFiles:
    """Follows edits to the input files. Raises InputError if one is broken and has never been good."""

    def __init__(self, folder: Observatory, db: Database) -> None:
        paths = folder.settings, folder.targets, folder.planets
        parsers = parse_settings, read_targets, read_planets
        self._files = [_File(*file, db) for file in zip(paths, parsers, (False, False, True), strict=True)]
        self.folder, self._names_kept, self.current = folder, list[tuple[int, ...]](), self._combine_files()

    @property
    def mistakes(self) -> list[str]:
        """A message on each file that is broken."""
        return [f"{f.error} (the last good {f.path.name} is still in use)" for f in self._files if f.error]

    @property
    def edited(self) -> bool:
        """Whether an edit has yet to be read."""
        return any(file.state != file_state(file.path) for file in self._files)

    def refresh(self) -> None:
        """Apply any edit. If the files do not go together this raises, each time, and `current` stays."""
        for file in self._files:
            state = file_state(file.path)
            if state != file.state and not (state and 0 <= time.time() - state[0] / 1e9 < SAVING_S):
                file.read()
        if self._sha256_by_name() != self.current.sha256:
            changed = {name for name, _ in self._sha256_by_name().items() ^ self.current.sha256.items()}
            self.current = self._combine_files()
            log.info("%s has changed", " and ".join(sorted(changed)))
        if (states := [file.state for file in self._files[1:]]) != self._names_kept:
            keep_names(self.folder, self.current.targets, states)
            self._names_kept = states

    def _sha256_by_name(self) -> dict[str, str]:
        return {file.path.name: file.sha256 for file in self._files if file.content or not file.optional}

    def _combine_files(self) -> Inputs:
        settings, listed, planets = (file.value for file in self._files)
        settings = settings.with_catalogue(targets := with_planets(listed, planets))
        booked, refusals = with_bookings(telescopes(settings), settings, targets)
        stars, programs = unlisted_stars(settings, targets.targets), empty_programs(settings, targets.targets)
        idle = [f'[targets."{name}"] names no star of targets.csv, and so' for name in stars]
        idle += [f"no star has the program of [programs.{name}], and so it" for name in programs]
        warnings = [*(f"rvqueue.toml: {text} has no effect" for text in idle), *targets.notes]
        return Inputs(settings, booked, targets, self._sha256_by_name(), warnings, refusals)


@contextmanager
def faults_as_input_errors(name: str) -> Iterator[None]:
    """Turn a reader's unexpected exception into an InputError on the file, so that it stops nothing else."""
    try:
        yield
    except (InputError, sqlite3.Error):
        raise
    except Exception as error:
        fault = f"reading it met a fault in rvqueue ({error!r})"
        raise InputError(f"{name}: {fault}: please report it") from error


class _File:
    """One input file's last good content and value. An `optional` one counts as empty while it is missing."""

    def __init__(self, path: Path, parse: Callable[[bytes, str], Any], optional: bool, db: Database) -> None:
        self.path, self._parse, self._db, self.optional = path, parse, db, optional
        kept = db.execute("select content from last_good where file = ?", [path.name]).fetchone()
        self.content: bytes | None = kept and kept[0]
        self.read()
        if self.error:
            with suppress(InputError):  # it may have been good for an earlier version only
                if kept:
                    self._adopt(kept[0])
                    return
            raise self.error

    def read(self) -> None:
        """Adopt the file's present content, or else set `error`."""
        state, self.error = file_state(self.path), None
        try:
            self._adopt(b"" if self.optional and not os.path.lexists(self.path) else self.path.read_bytes())
        except OSError as error:
            self.error = InputError(f"{self.path} cannot be read: {error.strerror}")
        except InputError as error:
            self.error = error
        self.state = state

    def _adopt(self, content: bytes) -> None:
        with faults_as_input_errors(self.path.name):
            value = self._parse(content, self.path.name)
        if content != self.content:
            self._db.table("last_good").insert({"file": self.path.name, "content": content}, replace=True)
        self.value, self.content, self.sha256 = value, content, hashlib.sha256(content).hexdigest()
