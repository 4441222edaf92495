"""Where pure functions run: in local worker processes, or on a Dask cluster.

ProcessPoolExecutor cannot stop a call, and loses every call when one worker dies. Here each process has
its own pipe, so that a cancelled call or a killed worker costs one call and no more.
"""

import ctypes
import logging
import multiprocessing
import multiprocessing.forkserver
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any

from agent.base.errors import InputError, ServiceError

log = logging.getLogger(__name__)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_executor(*, workers: int = 0, cluster: str = "") -> Iterator[Executor]:
    """Open `workers` local processes (0: one a core), or the Dask scheduler at the address `cluster`.

    On either, a call whose worker dies is made again. Leaving the block abandons unfinished calls.
    """
    if not cluster:
        with Workers(workers or usable_cores()) as local:
            yield local
        return
    try:
        from distributed import Client

        client = Client(cluster, set_as_default=False, timeout=10)
    except ImportError:
        cure = "install rvqueue with its `dask` extra, or remove the setting"
        raise InputError(f"the setting `cluster` needs Dask: {cure}") from None
    except ValueError as error:
        raise InputError(f"cluster = {cluster!r} is not an address like tcp://host:8786: {error}") from None
    except OSError as error:
        raise ServiceError(f"no Dask scheduler answers at {cluster}: {error}") from None
    with client:
        yield client.get_executor(pure=False)


class Workers(Executor):
    """Up to `count` processes, each started when it is first needed. Cancelling a call kills its process."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._idle: list[_Process] = []
        self._abandoned = False

    def submit(self, function: Callable[..., Any], /, *args: Any, **options: Any) -> Future:
        future: Future = Future()  # it stays pending while it runs, as only then can it be cancelled
        self._threads.submit(self._serve, future, partial(function, *args, **options))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the workers, and abandon any unfinished calls."""
        self._abandoned = True
        self._threads.shutdown()
        while self._idle:
            self._idle.pop().close()

    def _serve(self, future: Future, call: Callable[[], Any]) -> None:
        """Make a call in a worker, and give its result or exception to the future."""
        try:
            succeeded, outcome = self._call(future, call)
        except Exception as error:  # no process can be started, or the call or its result cannot be pickled
            succeeded, outcome = False, error
        if future.set_running_or_notify_cancel():
            (future.set_result if succeeded else future.set_exception)(outcome)

    def _call(self, future: Future, call: Callable[[], Any], again: bool = True) -> tuple[bool, Any]:
        """Return whether the call succeeded, and its result or exception."""

        def is_wanted() -> bool:
            return not (future.cancel() if self._abandoned else future.cancelled())

        if not is_wanted():
            return False, None
        try:
            process = self._idle.pop()
        except IndexError:
            process = _Process()
        reusable = False
        try:
            process.pipe.send(call)
            while not process.pipe.poll(0.05):
                if not is_wanted():
                    return False, None
            succeeded, outcome, reusable = process.pipe.recv()
            return succeeded, outcome
        except (EOFError, OSError):
            cause = process.close()
        finally:
            (self._idle.append if reusable else _Process.close)(process)
        if not again:
            return False, ServiceError(f"its worker died twice ({cause})")
        log.warning("a worker died (%s); its work starts again", cause)
        while self._idle:  # whatever killed it may have killed these
            self._idle.pop().close()
        return self._call(future, call, again=False)


def start_fork_server() -> str:
    """Start the process from which workers are forked, and return multiprocessing's start method.

    It imports the numerical code once, so that workers start at once and share its memory. A fork of the
    daemon itself would copy its threads' locks and its hold on the folder.
    """
    multiprocessing.set_forkserver_preload(["agent.jobs.preload"])
    try:
        multiprocessing.forkserver.ensure_running()
    except OSError:  # its socket needs a temporary folder with room and a short path
        return "spawn"
    return "forkserver"


class _Process:
    """One worker, and our end of its pipe."""

    def __init__(self) -> None:
        context: Any = multiprocessing.get_context(start_fork_server())
        self.pipe, theirs = context.Pipe()
        with theirs:
            self._process = context.Process(target=_work, args=[theirs], daemon=True)
            self._process.start()

    def close(self) -> str:
        """End the process, and return how it ended."""
        self._process.kill()
        self._process.join()
        self.pipe.close()
        code = self._process.exitcode or 0
        return f"signal {-code}" if code < 0 else f"exit status {code}"


def _work(pipe: Connection) -> None:
    """Answer calls with (succeeded, result or exception, reusable), until the parent ends."""

    def exit_with_parent() -> None:
        wait([multiprocessing.parent_process().sentinel])  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the parent decides
    threading.Thread(target=exit_with_parent, daemon=True).start()
    niceness = os.nice(0)
    with suppress(EOFError, OSError):
        while call := pipe.recv():
            try:
                outcome = True, call()
            except Exception as error:
                error.add_note(traceback.format_exc())
                outcome = False, error
            # A call that lowered the process's priority cannot raise it again, so the process is replaced.
            pipe.send((*outcome, os.nice(0) == niceness))
            del call, outcome
            # glibc keeps freed memory, so each worker would stay as large as its largest call.
            with suppress(AttributeError):
                ctypes.CDLL(None).malloc_trim(0)
