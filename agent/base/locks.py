"""Keeping a second process from doing the same job."""

from contextlib import AbstractContextManager
from pathlib import Path

from filelock import FileLock, Timeout

from agent.base.errors import ServiceError


def exclusive(path: Path, busy: str) -> AbstractContextManager:
    """Take a lock on the file, held until the context ends. Raises ServiceError(`busy`) if it is taken."""
    try:
        return FileLock(path).acquire(blocking=False)
    except Timeout:
        raise ServiceError(busy) from None
