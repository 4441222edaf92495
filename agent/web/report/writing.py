"""Keeping report/ up to date. A star's plots are drawn again only when they would differ."""

import json
import logging
import math
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

from agent.base.atomic import write_atomically
from agent.base.errors import failure_text
from agent.base.folder import Observatory
from agent.base.runtime import ShowProgress
from agent.base.safe_text import file_stem
from agent.export.parameter_table import FORMATS
from agent.export.queue_files import read_semester
from agent.jobs.keys import digest
from agent.jobs.update import generator
from agent.operations.overview import Overview, take_overview
from agent.operations.results_table import results_table
from agent.store.listed import listed_targets
from agent.store.snapshot import StarStatus, read_posterior
from agent.web.report.pages import index_page, night_image, star_page
from agent.web.report.plots import Plots, posterior_plots, tonight_plots
from agent.web.report.plots.canvas import rendered, save_figure
from agent.web.report.plots.paper import COLUMN, paper_figure
from agent.web.report.plots.plans import night_plot, semester_plot
from inference import Posterior
from inference.results.packing import unpack
from planner.model.target import Target
from planner.sky.barycentre import orbit_time

_RECORD = ".plots.json"  # in each star's folder: what each set of files was made from, and their names

Files = Iterator[tuple[str, bytes]]

log = logging.getLogger(__name__)


def write_report(folder: Observatory, now: datetime, show: ShowProgress | None = None) -> Path:
    """Write report/ and return its index, which is written first, as many stars' plots take minutes."""
    overview, targets = take_overview(folder, now), listed_targets(folder)
    index, stars_folder = folder.report / "index.html", folder.report / "stars"
    stars_folder.mkdir(parents=True, exist_ok=True)
    nights = [replace(overview, telescope=name) for name in overview.queues]
    plan = read_semester(folder.queue)
    for night in nights:
        if night.queue and night.queue.ranking:
            save_figure(folder.report / night_image(night.telescope), night_plot(night.queue))
    if plan and any(row["visits"] for row in plan["targets"]):
        save_figure(folder.report / "semester.png", semester_plot(plan))

    def rank(night: Overview, star: StarStatus) -> float:
        """Return the star's rank in the night's queue; infinite if it is not ranked."""
        return getattr(night.rows.get(star.target), "rank", math.inf)

    stars = [star for star in overview.snapshot.stars if star.summary]
    stars.sort(key=lambda star: min(rank(night, star) for night in nights))
    pages = {star.target: stars_folder / file_stem(star.target) / "index.html" for star in stars}
    write_atomically(index, index_page(nights, plan, {name for name, page in pages.items() if page.exists()}))
    for done, star in enumerate(stars):
        if show:
            show(star.target, done, len(stars))
        best = min(nights, key=partial(rank, star=star))
        _write_star(folder, pages[star.target], best, star, targets.find(star.target))
    write_atomically(index, index_page(nights, plan, set(pages)))
    current = {page.parent for page in pages.values()}
    for record in list(stars_folder.glob(f"*/{_RECORD}")):
        if record.parent not in current:
            shutil.rmtree(record.parent)
    return index


def _write_star(
    folder: Observatory, page: Path, overview: Overview, star: StarStatus, target: Target | None
) -> None:
    """Write one star's page, and those of its plots and tables that are out of date."""
    page.parent.mkdir(exist_ok=True)
    row, rng = overview.rows.get(star.target), generator(0, star.fingerprint)
    midnight = overview.now.replace(hour=0, minute=0, second=0, microsecond=0)
    best_time = getattr(row, "best_time", overview.queue.day[0] if overview.queue else midnight)
    error, goal = getattr(row, "error", None), target.goal if target else "all"
    bjd = float(orbit_time(target or Target(name="", ra=0, dec=0), best_time.timestamp()))

    @cache
    def posterior() -> Posterior:
        return unpack(read_posterior(folder, star.fingerprint))

    def tonight() -> Files:
        return _as_png(tonight_plots(posterior(), bjd, error, goal, rng))

    def figures() -> Files:
        yield from _as_png(posterior_plots(star.target, posterior(), fit, rng))
        if len(posterior().data):
            yield "fit.pdf", rendered(paper_figure(posterior(), fit, COLUMN), "pdf")

    def tables() -> Files:
        table = results_table(star.target, posterior(), fit, doubts)
        return ((f"table{suffix}", write(table).encode()) for suffix, write in FORMATS.items())

    files, trouble, fit, doubts = [], None, star.fit or {}, [*map(str, overview.problems_of(star))]
    key = (star.fingerprint, star.summary, star.target)
    try:
        files += _write_if_stale(page.parent, "tonight", (star.fingerprint, bjd, error, goal), tonight)
        files += _write_if_stale(page.parent, "posterior", key, figures)
        files += _write_if_stale(page.parent, "tables", (*key, doubts), tables)
    except OSError:
        raise
    except Exception as failure:  # one star's plots must not cost the others theirs
        trouble = f"its plots could not be drawn: {failure_text(failure)}"
        log.warning("%s: %s", star.target, trouble)
    write_atomically(page, star_page(overview, star, files, trouble))


def _as_png(plots: Plots) -> Files:
    return ((f"{name}.png", rendered(figure)) for name, figure in plots)


def _write_if_stale(folder: Path, kind: str, inputs: object, files: Callable[[], Files]) -> list[str]:
    """Write one set of files, unless it was already made from these `inputs`, and return their names."""
    record, made_from = {}, digest(inputs, version("rvqueue"))
    with suppress(FileNotFoundError, ValueError):
        record = json.loads((folder / _RECORD).read_bytes())
    before, recorded = record.get(kind, (None, []))
    names = [name if "." in name else f"{name}.png" for name in recorded]  # up to 0.2, without the suffix
    if before != made_from or not all((folder / name).exists() for name in names):
        made = dict(files())
        for name, content in made.items():
            write_atomically(folder / name, content)
        for name in set(names) - set(made):
            (folder / name).unlink(missing_ok=True)
        names = list(made)
        write_atomically(folder / _RECORD, json.dumps(record | {kind: (made_from, names)}))
    return names
