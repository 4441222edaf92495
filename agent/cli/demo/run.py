"""The demo from start to end: a queue, an arrival, and the queue that follows."""

import shlex
import shutil
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
from rich.text import Text

from agent.base.errors import ServiceError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.cli.demo.observatory import ARRIVAL, SITE, measure_last_night, set_up
from agent.cli.demo.stars import STARS
from agent.cli.display.lines import console, hanging, joined
from agent.cli.display.progress import progress
from agent.cli.display.ranking import name_width
from agent.cli.display.status import queue_lines
from agent.daemon.once import run_once
from agent.operations.wording.fit import noise_sentences, signals_in_short
from agent.operations.wording.queue import cell, night_title
from agent.store.snapshot import take_snapshot
from planner.model.queue import Queue


def run_demo(root: Path, now: datetime, seed: int) -> None:
    screen, rng, night = console(), np.random.default_rng(seed), SITE.night_of(now)
    folder = set_up(root, night, rng)
    # The clock stands at noon, so that the whole night is still to be planned.
    noon = SITE.noon(night)

    before = _run(folder, noon, seed, f"Fitting {len(STARS)} stars")
    screen.print(joined([*_first_queue(before, screen.width), *_active_stars(folder, screen.width)]))

    first = before.ranking[0]
    measure_last_night(folder, first.target, first.best_time, night, rng)
    after = _run(folder, noon, seed, f"Updating {first.target}")
    screen.print(joined(_second_queue(folder, before, after, screen.width)))

    where = printable(shlex.quote(str(root)))
    program = "rvqueue" if shutil.which("rvqueue") else sys.argv[0]
    screen.print(f"\nNow try: {program} status {where}   (or next, or report)", soft_wrap=True)


def _run(folder: Observatory, now: datetime, seed: int, title: str) -> Queue:
    with progress(title) as show:
        outcome = run_once(folder, seed=seed, show=show, now=now)
    if outcome.problems:
        raise ServiceError("; ".join(outcome.problems))
    return outcome.queue


def _first_queue(queue: Queue, width: int) -> list[Text]:
    count = sum(star.visits for star in STARS)
    lines = [Text(f"{len(STARS)} real stars, with {count} measurements simulated from their orbits."), Text()]
    lines += [Text(night_title(queue), "bold"), *queue_lines(queue, width)[1:]]
    names = name_width([*queue.ranked, *(row.target for row in queue.excluded)])
    for row in queue.excluded:
        lines += hanging(Text(f" –  {cell(row.target, names)}   "), row.reason, width, "dim")
    return lines


def _active_stars(folder: Observatory, width: int) -> list[Text]:
    spotted, lines = {star.name for star in STARS if star.spots}, []
    for star in take_snapshot(folder).stars:
        if star.target in spotted and star.fit:
            found = signals_in_short(star.fit) or "none"
            story = (
                f"{star.target} has simulated spots. {' '.join(noise_sentences(star.fit))} Signals: {found}."
            )
            lines += [Text(), *hanging(Text(), story, width)]
    return lines


def _second_queue(folder: Observatory, before: Queue, after: Queue, width: int) -> list[Text]:
    old = before.ranking[0]
    name = old.target
    [new] = [row for row in after.ranking if row.target == name]
    [update] = [star.last_update for star in take_snapshot(folder).stars if star.target == name]
    assert update
    news = (
        f"A velocity of {name} arrives in inbox/{ARRIVAL}. After a {update['kind']} update, "
        f"another is worth {new.gain_bits:.2f} bits, not {old.gain_bits:.2f}:"
    )
    return [Text(), *hanging(Text(), news, width, "bold"), *queue_lines(after, width)]
