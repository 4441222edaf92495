"""The demo: an award's first night, which is not worth the hours; the visits that are; and tonight."""

import shlex
import shutil
import sys
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
from rich.text import Text

from agent.base.errors import ServiceError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.base.words import counted
from agent.cli.demo.observatory import SITE, is_free, observe, set_up
from agent.cli.demo.stars import AWARD_BEGAN, PAST_VISITS, STARS
from agent.cli.display.lines import console, hanging, joined
from agent.cli.display.progress import progress
from agent.cli.display.status import excluded_lines, queue_lines
from agent.cli.options import default_folder
from agent.daemon.once import finish
from agent.daemon.service import Service, open_service
from agent.operations.wording.queue import award_words, night_title
from agent.store.health import hold_folder
from agent.store.snapshot import take_snapshot
from planner.model.queue import Queue


def run_demo(root: Path | None, now: datetime, seed: int) -> None:
    """Make an observatory whose award began some months ago, and follow its plan up to tonight."""
    rng, tonight = np.random.default_rng(seed), SITE.night_of(now)
    root = root or (default_folder() if is_free(default_folder()) else Path("rvqueue-demo"))
    folder = set_up(root, tonight, rng)
    _say(f"{len(STARS)} real stars with eccentric giants, and {PAST_VISITS} simulated velocities of each.")
    _say("K is wanted to 5% and the period to 0.5%. The time is an award of hours, so waiting is free.")
    with hold_folder(folder), open_service(folder, seed=seed, once=True) as service:
        _follow_plan(service, tonight, rng)
    where = printable(shlex.quote(str(root)))
    program = "rvqueue" if shutil.which("rvqueue") else sys.argv[0]
    console().print(f"\nNow try: {program} status {where}   (or semester, or report)", soft_wrap=True)


def _follow_plan(service: Service, tonight: date, rng: np.random.Generator) -> None:
    """Observe on the nights that the plan wants. Show the first night, the first visit's, and tonight."""
    queue, visits = _plan(service, tonight + timedelta(days=AWARD_BEGAN)), 0
    _print_queue(queue)
    while (night := queue.night + timedelta(days=1)) <= tonight:
        if not queue.timeline:
            wanted = (queue.award and queue.award.next_night) or tonight
            queue = _plan(service, min(max(night, wanted), tonight))
            continue
        if not visits:
            _print_queue(queue)
            _say("\nThe observer comes only on the nights that the plan asks for:", "bold")
        before, done = _k_estimates(service.folder), queue
        observe(service.folder, done, tonight, rng)
        queue, after = _plan(service, night), _k_estimates(service.folder)
        for name in (row.target for row in done.timeline):
            _say(f"  {done.night}  {name:<10} K from {before[name]} to {after[name]}")
        visits += len(done.timeline)
    _say(f"That was {counted(visits, 'visit')} in {-AWARD_BEGAN} nights. Tonight:", "bold")
    _print_queue(queue)


def _plan(service: Service, night: date) -> Queue:
    """Return the night's queue, made with the clock at the noon before it."""
    with progress(f"Planning {night}") as show:
        finish(service, lambda: SITE.noon(night), lambda: show(service.activity))
    queue, problems = service.publishers[""].queue, [star.problem for star in service.roster.stars]
    if any(problems := [*service.failures, *problems]) or queue is None:
        raise ServiceError("; ".join(filter(None, problems)))
    return queue


def _print_queue(queue: Queue) -> None:
    width = console().width
    lines = [Text(), Text(night_title(queue), "bold")]
    lines += hanging(Text(), award_words(queue.award), width) if queue.award else []
    console().print(joined([*lines, *queue_lines(queue, width), *excluded_lines(queue, width)]))


def _say(text: str, style: str = "") -> None:
    console().print(Text(text, style))


def _k_estimates(folder: Observatory) -> dict[str, str]:
    """Return each star's K with its error, as text in m/s."""
    estimates = {star.target: star.fit["planets"][0]["k"] for star in take_snapshot(folder).stars if star.fit}
    return {
        name: f"{k['median']:.0f} ± {(k['high'] - k['low']) / 2:.0f} m/s" for name, k in estimates.items()
    }
