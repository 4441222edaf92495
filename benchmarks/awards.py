"""Campaigns under an award of hours: rvqueue through its command line, and the rules that it is set against.

An empty night costs nothing, so a strategy is judged by the velocities that it spends. `waiting` runs these
on simulated stars, and `waiting_real` on real ones.
"""

import contextlib
import hashlib
import heapq
import io
import json
import logging
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import count, islice
from pathlib import Path
from unittest.mock import patch

import numpy as np

from agent.cli.app import main as command_line
from benchmarks.observatories import drop
from benchmarks.simulated_stars import as_csv
from inference import Priors, Velocities, fit, summarize
from inference.results.packing import pack, unpack
from inference.results.prediction import closest_draw
from planner import gain
from planner.information.goal_status import GoalStatus
from planner.model.target import Target

VISIT_HOURS = (600 + 120) / 3600  # the default exposure and overhead
INSTRUMENT = "survey"
# A plan that wants no night at all is made again after this long, as the daemon's would be every day.
IDLE = timedelta(days=90)


@dataclass(frozen=True, eq=False, kw_only=True)
class Star:
    """A star's first velocities, and `later` the one that a visit would give on each of its nights."""

    target: Target
    priors: Priors
    first: Velocities
    later: Velocities
    clear: np.ndarray  # whether each of those nights is usable, which no strategy knows beforehand


@dataclass(frozen=True)
class Result:
    """What a strategy spent on one star. `planet` has the last fit's estimates of `period` and `k`."""

    velocities: int
    finished_bjd: float | None
    planet: dict


def error_of(estimate):
    return (estimate["high"] - estimate["low"]) / 2


def deviation(estimate, value):
    """The distance of a value from an estimate's median, in units of the error on that side."""
    edge = estimate["high" if value > estimate["median"] else "low"]
    return (value - estimate["median"]) / (edge - estimate["median"])


def joined(first, second):
    columns = ("bjd", "rv", "error", "instrument")
    return Velocities(*([*getattr(first, name), *getattr(second, name)] for name in columns))


def cached_fit(data, priors, previous=None):
    """The daemon's fit of one planet. With RVQUEUE_FIT_CACHE set to a folder, it is kept there."""
    digest = hashlib.sha256(data.bjd.tobytes() + data.rv.tobytes()).hexdigest()[:24]
    folder = os.environ.get("RVQUEUE_FIT_CACHE")
    if folder and Path(folder, digest).exists():
        return unpack(Path(folder, digest).read_bytes())
    posterior = fit(data, priors, planets=1, previous=previous, rng=np.random.default_rng(int(digest, 16)))
    if folder:
        Path(folder).mkdir(parents=True, exist_ok=True)
        Path(folder, digest).write_bytes(pack(posterior))
    return posterior


# A rule takes the posterior and the visits still possible. It returns the index of the next, or None.


def fixed_cadence(posterior, ahead, *, days):
    """The first visit that is at least `days` after the last."""
    return _first_after(ahead, posterior.data.bjd[-1] + days)


def periastron(posterior, ahead, *, days, visits):
    """A visit every `days`, and `visits` while the best orbit's true anomaly is within 90° of periastron."""
    orbit, last = closest_draw(posterior.data, posterior.best.samples), posterior.data.bjd[-1]
    period, e = orbit.period.item(), orbit.e.item()
    half_passage = period * (np.arccos(e) - e * np.sqrt(1 - e**2)) / (2 * np.pi)
    passage = orbit.epoch - period * orbit.mean_anomaly.item() / (2 * np.pi)
    passage += period * np.ceil((ahead.bjd[0] - half_passage - passage) / period)
    since = (ahead.bjd - passage + period / 2) % period - period / 2
    dense = (np.abs(since) <= half_passage) & (ahead.bjd >= last + 2 * half_passage / visits)
    wanted = dense | (ahead.bjd >= last + days)
    return int(wanted.argmax()) if wanted.any() else None


def plain_waiting(posterior, ahead, *, days, share=0.85):
    """The first visit that has `share` of the most information to be had in the next `days`."""
    near = ahead.take(np.flatnonzero(ahead.bjd <= ahead.bjd[0] + days))
    bits = gain(posterior, near.bjd, near.error, rng=np.random.default_rng(len(ahead)), draws=1024).bits
    return int((bits >= min(share * bits.max(), bits.max())).argmax())


def _first_after(ahead, bjd):
    index = int(np.searchsorted(ahead.bjd, bjd))
    return index if index < len(ahead) else None


def is_finished(posterior, target):
    """Whether the daemon would call the star finished."""
    return GoalStatus(posterior, target).met


def is_precise(posterior, target):
    """Whether K and the period are known as well as was asked, whatever else the daemon wants of a finish."""

    def relative_error(draws):
        lowest, low, median, high, highest = np.percentile(draws, [2.28, 15.87, 50, 84.13, 97.72])
        return max((high - low) / 2, (highest - lowest) / 4) / median

    draws, rule = posterior.best.samples, target.stop
    precise = relative_error(draws.k) <= rule.k_precision
    return posterior.best.converged and precise and relative_error(draws.period) <= rule.period_precision


def follow_rule(stars, rule, most_visits=None, stop=is_finished):
    """Each star's `Result` when all follow one rule, and share `most_visits` in order of time."""
    posteriors = [cached_fit(star.first, star.priors) for star in stars]

    def visits(number, star):
        left = np.arange(len(star.later))
        while len(left) and not stop(posteriors[number], star.target):
            if (chosen := rule(posteriors[number], star.later.take(left))) is None:
                return
            row, left = left[chosen], left[chosen + 1 :]
            if star.clear[row]:
                yield star.later.bjd[row], number, row

    # The merge resumes a star only after its last visit has been fitted below.
    for _, number, row in islice(heapq.merge(*map(visits, count(), stars)), most_visits):
        data = joined(posteriors[number].data, stars[number].later.take([row]))
        posteriors[number] = cached_fit(data, stars[number].priors, posteriors[number])
    return [
        Result(
            len(posterior.data) - len(star.first),
            posterior.data.bjd[-1] if stop(posterior, star.target) else None,
            summarize(posterior)["planets"][0],
        )
        for star, posterior in zip(stars, posteriors, strict=True)
    ]


class _InThisProcess(ThreadPoolExecutor):
    """Stands in for the worker processes, each of which would spend seconds on imports in every run."""

    def __init__(self, count, **options):
        super().__init__(1)

    def kill(self):
        self.shutdown(cancel_futures=True)


def rvqueue(*arguments):
    """The standard output of a command, which is run in this process and must succeed."""
    with (
        patch.object(sys, "argv", ["rvqueue", *map(str, arguments)]),
        patch.object(logging.getLogger(), "handlers", []),
        patch("agent.jobs.executor.Workers", _InThisProcess),
        contextlib.redirect_stdout(io.StringIO()) as output,
    ):
        try:
            command_line()
        except SystemExit as ended:
            if ended.code:
                raise RuntimeError(f"rvqueue {arguments} ended with status {ended.code}") from None
    return output.getvalue()


def target_list(stars):
    """The text of targets.csv."""
    rows = (
        f"{star.target.name},{star.target.ra},{star.target.dec},{np.median(star.later.error)},1\n"
        for star in stars
    )
    return "name,ra,dec,error,planets\n" + "".join(rows)


def follow_queue(folder, site, stars, nights, measure, most_visits, verbose=False, longest_gap=None):
    """Each star's `Result` when an observer does what `run --once` publishes, and nothing else.

    `nights` are the usable ones, in order. A night that the plan wants and the weather takes is planned
    again on the next of them. `measure` turns a star and a row of the timeline into a velocity. With
    `longest_gap`, idle nights are planned too, at least once in so many days, as a running daemon would.
    """
    by_name = {star.target.name: star for star in stars}
    taken, finished = {name: [] for name in by_name}, set()
    for star in stars:
        drop(folder, f"{star.target.name}.csv", as_csv(star.target.name, star.first))
    night, left = nights[0], most_visits
    while True:
        started = time.process_time()
        rvqueue("run", folder.root, "--once", "--night", night)
        queue = json.loads((folder.queue / f"{night}.json").read_bytes())
        finished = {row["target"] for row in queue["excluded"] if row["reason"].startswith("finished")}
        if night > nights[-1] or not left or len(finished) == len(stars):
            break
        visits = queue["timeline"][:left]
        for row in visits:
            name, left = row["target"], left - 1
            velocity = measure(by_name[name], night, row)
            taken[name].append(velocity.bjd[0])
            drop(folder, f"{name} {len(taken[name])}.csv", as_csv(name, velocity))
        wanted = night + timedelta(days=1) if visits else _next_wanted(folder, site, night)
        wanted = min(wanted, night + timedelta(days=longest_gap)) if longest_gap else wanted
        if verbose:
            names = ", ".join(row["target"] for row in visits) or f"empty, until {wanted}"
            seconds = time.process_time() - started
            print(f"  {night} {seconds:4.1f} s, {len(finished)} finished, {left} left: {names}", flush=True)
        night = next((later for later in nights if later >= wanted), nights[-1] + timedelta(days=1))
    fits = {
        row["target"]: row["fit"] for row in json.loads(rvqueue("status", folder.root, "--json"))["targets"]
    }
    return [
        Result(
            len(taken[name]),
            max(taken[name], default=star.first.bjd[-1]) if name in finished else None,
            fits[name]["planets"][0],
        )
        for name, star in by_name.items()
    ]


def _next_wanted(folder, site, night):
    """The first night after this one on which semester.json plans a visit, or has a star's window open."""
    plan, tomorrow = json.loads((folder.queue / "semester.json").read_bytes()), night + timedelta(days=1)
    wanted = [date.fromisoformat(row["night"]) for row in plan["nights"] if row["visits"]]
    for window in filter(None, (row.get("next_window") for row in plan["targets"])):
        start, end = (_night_of(site, window[edge]) for edge in ("start", "end"))
        wanted += [max(start, tomorrow)] if end > night else []
    return min((later for later in wanted if later > night), default=night + IDLE)


def _night_of(site, text):
    """The night that a date names, or in which a time falls."""
    if "T" not in text:
        return date.fromisoformat(text)
    return site.night_of(datetime.fromisoformat(text).astimezone(UTC))
