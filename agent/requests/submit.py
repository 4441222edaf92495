"""`submit` from start to end: follow what was sent, plan, and change the observatory's queue."""

from collections.abc import Callable
from contextlib import nullcontext
from datetime import UTC, datetime
from math import inf
from pathlib import Path

from requests import JSONDecodeError

from agent.base.errors import InputError, ServiceError
from agent.base.locks import exclusive
from agent.base.words import counted
from agent.requests.connection import QueueRefusal, Session
from agent.requests.eso import Phase2
from agent.requests.planning import QueueConfig, plan_requests, tonights_requests
from agent.requests.portal import Portal
from agent.requests.reconciliation import Reconciliation
from agent.store.records import merge_folder


def submit(config: QueueConfig, token_file: Path, say: Callable[[str], None], *, act: bool) -> None:
    """Say each change to the queue, and if told to `act` make it. Raises ServiceError if any is refused."""
    folder, table = config.folder, config.table
    busy = "another `rvqueue submit` is at work in this folder: wait for it"
    with exclusive(folder.root / ".submit.lock", busy) if act else nullcontext():
        if act:
            merge_folder(folder)  # the journal may just have been restored
        try:
            queue = _connect(config, token_file)
            run = Reconciliation(config, queue, say, act=act)
            run.follow()
        except QueueRefusal as refusal:
            raise InputError(f"{table.url} answers {str(refusal)!r}: check `url` in [requests]") from None
        except (KeyError, TypeError, JSONDecodeError):
            raise ServiceError(f"{table.url} gave an answer that cannot be understood: check `url`") from None
        if queue.frozen:
            say(f"Nothing can be changed: {queue.frozen}.")
        elif isinstance(queue, Phase2) and queue.visitor_mode:
            names = run.change(tonights_requests(config, run.waiting, datetime.now(UTC)), inf)
            if act:
                queue.set_order(names)
        else:
            plan = plan_requests(config, run.records.values(), datetime.now(UTC), unstored=run.unstored)
            run.change(plan.requests, plan.hours_left)
            if not plan.hours_left:
                say("The award is spent, or has ended.")
    waiting = f"{counted(len(run.waiting), 'request')} ({sum(one.hours for one in run.waiting):.2f} h)"
    say(f"In the queue: {waiting}." if act else f"With --send the queue would hold {waiting}.")
    if run.refusals:
        raise ServiceError(f"{table.url} refused {counted(run.refusals, 'change')}, for the reasons above")


def _connect(config: QueueConfig, token_file: Path) -> Portal | Phase2:
    """Return the client of the configured facility. Raises InputError if [requests] is incomplete."""
    table = config.table
    if table.facility == "kpfcc":
        raise InputError("Keck takes requests by its web form: upload `rvqueue requests --format kpfcc`")
    if lacking := [key for key in ("facility", "url", "template") if not getattr(table, key)]:
        raise InputError(f"{config.folder.settings}: [requests] needs {' and '.join(lacking)}: add it")
    return (Phase2 if table.facility == "eso" else Portal)(Session(table.url, token_file), config)
