"""Keys of cached results. Nothing numerical is imported here."""

import hashlib
from typing import NamedTuple


def digest(*values: object) -> str:
    """Return a short hash of the values' reprs."""
    return hashlib.sha256(repr(values).encode()).hexdigest()[:24]


class Fingerprint(NamedTuple):
    """The key of a stored fit, in three digests, so that a change costs no more work than it must."""

    model: str  # of the priors, the models asked for, the algorithm and the seed: a change needs a cold fit
    data: str  # of the measurements, and empty if there are none: a change may allow a warm update
    summary: str  # of the star's mass and its planets' radii: a change needs only a new summary

    def __str__(self) -> str:
        return "-".join(self)

    @classmethod
    def parse(cls, text: str | None) -> "Fingerprint":
        """Split a stored fingerprint. One of release 0.3 or earlier is a single digest of everything."""
        parts = (text or "").split("-")
        return cls(*parts) if len(parts) == 3 else cls("", parts[0], "")

    @property
    def draws(self) -> tuple[str, str]:
        """The parts on which the posterior's draws depend."""
        return self.model, self.data
