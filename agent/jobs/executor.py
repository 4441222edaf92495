"""Where pure functions run: on this machine's cores, or on a Dask cluster."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from agent.base.errors import InputError, ServiceError
from agent.jobs.workers import Workers


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_executor(*, workers: int = 0, cluster: str = "") -> Iterator[Executor]:
    """Open `workers` local processes (0: one a core), or the Dask scheduler at the address `cluster`.

    On either, a call whose worker dies is made again. Leaving the block abandons unfinished calls.
    """
    if cluster:
        with _dask(cluster) as executor:
            yield executor
        return
    local = Workers(workers or usable_cores())
    try:
        yield local
    finally:
        local.shutdown(cancel_futures=True)


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "the setting `cluster` needs Dask: install rvqueue with its `dask` extra, or remove the setting"
        ) from None
    try:
        client = Client(address, set_as_default=False, timeout=10)
    except ValueError as error:
        raise InputError(f"cluster = {address!r} is not an address like tcp://host:8786: {error}") from None
    except OSError as error:
        raise ServiceError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
