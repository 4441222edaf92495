"""A star's astrometry as it is read and stored, and how several files of it go together."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from inference import Astrometry

TRANSITS, MOTIONS = "transits", "proper motions"


class SkyRecord(NamedTuple):
    """One file's TRANSITS or MOTIONS of a star, as the fields of `Astrometry` or `ProperMotions`."""

    target: str
    kind: str
    values: dict[str, Any]

    @property
    def n_transits(self) -> int:
        """The number of Gaia's scans of the star; 0 for a record of proper motions."""
        return len(self.values["bjd"]) if self.kind == TRANSITS else 0

    def __str__(self) -> str:
        return f"{self.n_transits} transits" if self.kind == TRANSITS else self.kind


def astrometry_of(records: Iterable[SkyRecord]) -> "Astrometry | None":
    """The `Astrometry` of one star's records, given oldest first, or None. The last of each kind counts.

    Two files of transits are never joined: each holds the whole mission, measured from a point of its own.
    """
    if not (latest := {record.kind: record.values for record in records}):
        return None
    from inference import Astrometry, ProperMotions  # slow to load

    motions = ProperMotions(**latest[MOTIONS]) if MOTIONS in latest else None
    return Astrometry(**latest.get(TRANSITS, {}), proper_motions=motions)
