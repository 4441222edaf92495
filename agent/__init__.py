"""The world: command line, settings, formats, inbox, store, daemon and displays.

Only the two functions below are public. They import on use, so that a command starts without numpy.
"""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agent.base.errors import InputError

if TYPE_CHECKING:
    from inference import Posterior, Velocities

__all__ = ["read_velocities", "stored_posterior"]


def read_velocities(files: str | PathLike | Iterable[str | PathLike], **options: Any) -> "Velocities":
    """Read and merge one star's files as `rvqueue fit` does. Each of its notes becomes a warning.

    Args:
        files: A path, or several with the oldest first.
        **options: Reading options by their names in a `[[files]]` rule, such as `target` or `time_offset`.

    Raises:
        ValueError: If a file cannot be read, or an option is wrong.
    """
    from datetime import UTC, datetime

    from agent.measurements.formats.options import ReadOptions
    from agent.operations.star_files import load_star
    from agent.settings.schema import Settings

    paths = [Path(file) for file in ([files] if isinstance(files, str | PathLike) else files)]
    with _as_value_error():
        star = load_star(paths, ReadOptions(**options), Settings(), now=datetime.now(UTC))
    for note in star.notes:
        warnings.warn(note, stacklevel=2)
    return star.velocities


def stored_posterior(dir: str | PathLike, star: str) -> "Posterior":
    """Load the daemon's latest posterior of a star, with a warning if newer data or priors await a fit.

    Args:
        dir: The observatory's folder, in which nothing is changed.
        star: A name or an alias from its target list.

    Raises:
        ValueError: If there is no such observatory or star, or the star has not been fitted.
    """
    from agent.base.folder import Observatory
    from agent.operations.stored_star import latest_posterior
    from agent.store.snapshot import BEHIND

    with _as_value_error():
        posterior, is_behind = latest_posterior(Observatory.at(Path(dir)), star)
    if is_behind:
        warnings.warn(f"{star}: {BEHIND}", stacklevel=2)
    return posterior


@contextmanager
def _as_value_error() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise ValueError(str(error)) from None
