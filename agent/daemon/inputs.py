"""The settings and lists: read again when they change, and kept at their last good version."""

import hashlib
import logging
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from sqlite_utils import Database

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.daemon.bookings import SequenceWarning, with_bookings
from agent.settings.loading import parse_settings
from agent.settings.planning import empty_programs, telescopes, unlisted_stars
from agent.settings.schema import Settings
from agent.settings.targets import TargetList, read_planets, read_targets, with_planets
from agent.store.connection import file_state
from agent.store.star_names import keep_names
from planner.model.telescope import Telescope

# Editors empty a file and then fill it. One that changed less long ago may be between the two.
SAVING_S = 0.3

log = logging.getLogger(__name__)
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    """The settings and the target list that are in use."""

    settings: Settings
    telescopes: dict[str, Telescope]  # by name, which is "" in a folder with no [telescopes]
    targets: TargetList
    sha256: dict[str, str]
    warnings: tuple[str, ...]
    refusals: tuple[SequenceWarning, ...] = ()


class InputFiles:
    """Follows edits to the input files. Raises InputError if one is broken and has never been good."""

    def __init__(self, folder: Observatory, db: Database) -> None:
        self._settings = _File(folder.settings, parse_settings, db)
        self._targets = _File(folder.targets, read_targets, db)
        self._planets = _File(folder.planets, read_planets, db, optional=True)
        self._files = (self._settings, self._targets, self._planets)
        self._folder, self._names_kept = folder, list[tuple[int, ...]]()
        self.current = self._combined()

    @property
    def mistakes(self) -> list[str]:
        return [file.mistake for file in self._files if file.mistake]

    @property
    def edited(self) -> bool:
        """Whether an edit has yet to be read."""
        return any(file.state != file_state(file.path) for file in self._files)

    def refresh(self) -> None:
        """Apply any edit. If the files do not go together this raises, each time, and `current` stays."""
        for file in self._files:
            if file.refresh():
                log.info("%s has changed", file.path.name)
        if self._digests() != self.current.sha256:
            self.current = self._combined()
        self._keep_names()

    def _keep_names(self) -> None:
        if (states := [self._targets.state, self._planets.state]) != self._names_kept:
            keep_names(self._folder, self.current.targets, states)
            self._names_kept = states

    def _digests(self) -> dict[str, str]:
        return {file.path.name: file.sha256 for file in self._files if file.content or not file.optional}

    def _combined(self) -> Inputs:
        targets = with_planets(self._targets.value, self._planets.value)
        settings = self._settings.value.with_catalogue(targets)
        booked, refusals = with_bookings(telescopes(settings), settings, targets)
        return Inputs(
            settings=settings,
            telescopes=booked,
            refusals=refusals,
            targets=targets,
            sha256=self._digests(),
            warnings=(
                *(
                    f'rvqueue.toml: [targets."{name}"] names no star of targets.csv, and so has no effect'
                    for name in unlisted_stars(settings, targets.targets)
                ),
                *(
                    f"rvqueue.toml: no star has the program of [programs.{name}], and so it has no effect"
                    for name in empty_programs(settings, targets.targets)
                ),
                *targets.notes,
            ),
        )


class _File(Generic[Value]):
    """One input file. An `optional` one counts as empty while it is missing."""

    def __init__(
        self, path: Path, parse: Callable[[bytes, str], Value], db: Database, *, optional: bool = False
    ) -> None:
        self.path, self._parse, self._db, self.optional = path, parse, db, optional
        kept = db.execute("select content from last_good where file = ?", [path.name]).fetchone()
        self.content: bytes | None = kept[0] if kept else None
        self.state = file_state(path)
        self.mistake: str | None = None
        try:
            self._load()
        except InputError as error:
            if not kept:
                raise
            try:
                self._adopt(kept[0], parse(kept[0], path.name))
            except InputError:  # good for an earlier version, but not for this one
                raise error from None
            self._fall_back(error)

    def refresh(self) -> bool:
        """Read the file again if it has changed. Returns whether it gave a new value."""
        state, before = file_state(self.path), self.content
        if state == self.state or (state and 0 <= time.time() - state[0] / 1e9 < SAVING_S):
            return False
        try:
            self._load()
        except InputError as error:
            self._fall_back(error)
        self.state = state
        return self.content != before

    def _load(self) -> None:
        try:
            content = b"" if self.optional and not os.path.lexists(self.path) else self.path.read_bytes()
        except OSError as error:
            raise InputError(f"{self.path} cannot be read: {error.strerror}") from None
        try:
            value = self._parse(content, self.path.name)
        except InputError:
            raise
        except Exception as error:
            fault = f"{self.path.name}: reading it met a fault in rvqueue ({error!r}): please report it"
            raise InputError(fault) from error
        if content != self.content:
            self._db.table("last_good").insert({"file": self.path.name, "content": content}, replace=True)
        self._adopt(content, value)

    def _adopt(self, content: bytes, value: Value) -> None:
        self.value, self.content, self.mistake = value, content, None
        self.sha256 = hashlib.sha256(content).hexdigest()

    def _fall_back(self, error: InputError) -> None:
        self.mistake = f"{error} (the last good {self.path.name} is still in use)"
