"""A star's measurements without some instruments, or within a span of dates."""

from collections.abc import Sequence

import numpy as np

from agent.base.errors import InputError
from agent.base.julian import calendar_day
from agent.base.safe_text import printable
from inference import Velocities
from planner.model.telescope import instrument_key


def selected(data: Velocities, without: Sequence[str], since: float, before: float) -> Velocities:
    """Return the rows from BJD `since` to `before` that no instrument in `without` measured.

    `HARPS` names all of its zero points, such as `HARPS (until 2015-05-22)`. Raises InputError for a name
    that matches none, or if no row is left.
    """
    kept = np.ones(len(data), dtype=bool)
    for name in without:
        named = np.array([_is_named(label, name) for label in data.instruments], dtype=bool)
        if not named.any():
            known = ", ".join(data.instruments) or "none"
            raise InputError(printable(f"--without {name}: no such instrument. This star's are: {known}"))
        kept &= ~named[data.instrument_index]
    if not kept.any():
        raise InputError("no velocity is left to fit: keep at least one instrument")
    first, last = map(calendar_day, data.bjd[kept][[0, -1]])
    kept &= (since <= data.bjd) & (data.bjd < before)
    if not kept.any():
        cure = "give --since before --before" if since >= before else "widen the span"
        raise InputError(f"--since and --before leave no velocity of those from {first} to {last}: {cure}")
    return data.take(np.flatnonzero(kept))


def _is_named(label: str, name: str) -> bool:
    """Whether `name` is the zero point's label, or the instrument's name before its brackets."""
    return instrument_key(name) in map(instrument_key, (label, label.partition(" (")[0]))
