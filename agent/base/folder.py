"""Where everything lies in an observatory folder."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from agent.base.errors import InputError


def _path(relative: str) -> "cached_property[Path]":
    """A property of an Observatory that gives this path under its root."""
    return cached_property(lambda folder: folder.root / relative)


@dataclass(frozen=True)
class Observatory:
    root: Path

    settings = _path("rvqueue.toml")
    targets = _path("targets.csv")
    planets = _path("planets.csv")
    inbox = _path("inbox")
    archive = _path("archive")
    rejected = _path("rejected")
    queue = _path("queue")
    latest_queue = _path("queue/latest.json")
    events = _path("queue/events.jsonl")
    report = _path("report")
    database = _path("state.db")
    lock = _path(".lock")
    names = _path(".names.json")
    # These lie in the archive so that it alone can rebuild the store. The inbox takes no name that
    # starts with a dot, so no archived file can collide with them.
    journal = _path("archive/.journal.jsonl")
    records = _path("archive/.records")
    marks = _path("archive/.marks.jsonl")
    raised = _path("archive/.events.jsonl")  # the events with their keys, from which `events` is written

    @property
    def proper_motions(self) -> tuple[Path, Path]:
        return self.root / "hgca.fits", self.root / "hgca.csv"

    @classmethod
    def at(cls, root: Path) -> "Observatory":
        """The observatory in an existing folder. Raises InputError for a folder that is none."""
        folder = cls(root.absolute())
        if not folder.settings.exists() and not folder.database.exists():
            raise InputError(
                f"{folder.root} is not an observatory folder, as it has no rvqueue.toml: name the right "
                "folder, set RVQUEUE_DIR, or make one with `rvqueue init DIR --site SITE`"
            )
        return folder

    def make_folders(self) -> None:
        for folder in (self.inbox, self.archive, self.rejected, self.queue):
            folder.mkdir(parents=True, exist_ok=True)
