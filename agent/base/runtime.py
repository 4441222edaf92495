"""Setting up numpy and numba before they are imported, and telling the user about long waits."""

import hashlib
import os
import tempfile
from pathlib import Path
from typing import Protocol

_PACKAGES = Path(__file__).resolve().parents[2]
COMPILING = "Compiling the numerical kernels. This happens once, and takes up to a minute."


class ShowProgress(Protocol):
    """Called by long work with its current stage and, if it can count them, the steps done and in all."""

    def __call__(self, stage: str, done: int | None = None, total: int | None = None) -> None: ...


def prepare_numerics() -> None:
    """Set the environment so that BLAS uses one thread and numba has a writable cache."""
    # Stars run side by side, one to a core; threads inside BLAS would only fight over those cores.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    os.environ["NUMBA_CACHE_DIR"] = str(_kernel_cache())


def needs_compiling() -> bool:
    """Whether the kernels have yet to be compiled, which makes the first run slow."""
    return not any(_kernel_cache().rglob("*.nbc"))


def _kernel_cache() -> Path:
    """A writable folder keyed by the kernels' sources, as numba misses a change in a callee's file."""
    digest = hashlib.sha256()
    for path in sorted([*_PACKAGES.glob("inference/**/*.py"), *_PACKAGES.glob("planner/**/*.py")]):
        source = path.read_bytes()
        if b"numba" in source or b"@kernel" in source or b"@inlined" in source:
            digest.update(source)
    name = f"kernels-{digest.hexdigest()[:16]}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(user_cache, "rvqueue"))
    folder = chosen if chosen.name == name else chosen / name
    nearest = next(parent for parent in (folder, *folder.absolute().parents) if os.path.exists(parent))
    if os.access(nearest, os.W_OK):
        return folder
    # numba makes it once there is something to cache, so `status` leaves nothing behind.
    return Path(tempfile.gettempdir(), f"rvqueue-{os.urandom(8).hex()}", name)
