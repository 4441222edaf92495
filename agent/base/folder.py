"""Where everything lies in an observatory folder."""

from dataclasses import dataclass
from pathlib import Path

from agent.base.errors import InputError


@dataclass(frozen=True)
class Observatory:
    root: Path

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

    @property
    def settings(self) -> Path:
        return self.root / "rvqueue.toml"

    @property
    def targets(self) -> Path:
        return self.root / "targets.csv"

    @property
    def planets(self) -> Path:
        return self.root / "planets.csv"

    @property
    def proper_motions(self) -> tuple[Path, Path]:
        return self.root / "hgca.fits", self.root / "hgca.csv"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def archive(self) -> Path:
        return self.root / "archive"

    @property
    def rejected(self) -> Path:
        return self.root / "rejected"

    @property
    def queue(self) -> Path:
        return self.root / "queue"

    @property
    def latest_queue(self) -> Path:
        return self.queue / "latest.json"

    @property
    def events(self) -> Path:
        return self.queue / "events.jsonl"

    @property
    def report(self) -> Path:
        return self.root / "report"

    @property
    def database(self) -> Path:
        return self.root / "state.db"

    @property
    def lock(self) -> Path:
        return self.root / ".lock"

    @property
    def names(self) -> Path:
        return self.root / ".names.json"

    # These lie in the archive so that it alone can rebuild the store. The inbox takes no name that
    # starts with a dot, so no archived file can collide with them.
    @property
    def journal(self) -> Path:
        return self.archive / ".journal.jsonl"

    @property
    def records(self) -> Path:
        return self.archive / ".records"

    @property
    def marks(self) -> Path:
        return self.archive / ".marks.jsonl"

    @property
    def raised(self) -> Path:
        """The record of raised events with their keys, from which `events` is written."""
        return self.archive / ".events.jsonl"
