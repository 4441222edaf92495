"""`rvqueue survey`."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from math import inf
from pathlib import Path
from typing import Annotated

import typer

from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.cli.commands.fitting import Config, NoiseModel, Planets, parse_planets
from agent.cli.commands.options import DEFAULT_SEED, Seed
from agent.daemon.logs import start_logging


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="An observatory, or a plain folder of measurement files.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the results go.", show_default="DIR/survey")
    ] = None,
    planets: Planets = "auto",
    noise: NoiseModel = None,
    config: Config = None,
    seed: Seed = DEFAULT_SEED,
) -> None:
    """Fit every star of an archive afresh. Run again, it goes on where it stopped."""
    from agent.cli.display.progress import progress
    from agent.jobs.executor import open_executor, usable_cores
    from agent.jobs.table import JobTable
    from agent.operations.survey.freshness import record_source
    from agent.operations.survey.refitting import refit_all
    from agent.operations.survey.results import Results
    from agent.operations.survey.sources import open_source
    from agent.settings.loading import load_config

    own_settings, count = Observatory(folder).settings, parse_planets(planets)
    out = _checked_output(folder, out)
    settings = load_config(config or (own_settings if own_settings.exists() else None))
    service = settings.service
    # A cluster is sent enough to keep it busy. Its jobs wait there for an unknown time, so none times out.
    workers, limit_s = (
        (1000, inf) if service.cluster else (service.workers or usable_cores(), service.fit_timeout_s)
    )
    start_logging(daemon=False)
    with open_source(folder, settings, out=out, now=datetime.now(UTC)) as source:
        if not source.stars():
            raise InputError(printable(f"{folder} holds no measurement that can be read"))
        out.mkdir(parents=True, exist_ok=True)
        with (
            _alone_in(out),
            open_executor(workers=workers + 1, cluster=service.cluster) as executor,
            progress("Fitting") as show,
        ):
            results, jobs = Results(out), JobTable(executor, workers, retry=False)
            tally = refit_all(
                source, results, jobs, planets=count, noise=noise, seed=seed, timeout_s=limit_s, show=show
            )
            record_source(out, folder, None if config else source, datetime.now(UTC))
    counts = f"{tally.fitted} fitted, {tally.kept} kept from before, {len(tally.problems)} failed"
    left_out = f"; {source.refused} files could not be read (see above)" if source.refused else ""
    print(printable(f"Stars: {counts}{left_out}. The table is {results.table}"))
    if tally.problems:
        raise ServiceError("not every star could be fitted: the table's `problem` column says why")


def _checked_output(folder: Path, out: Path | None) -> Path:
    if not folder.is_dir():
        raise InputError(printable(f"{folder} is not a folder: name an observatory, or a folder of files"))
    source = Observatory(folder.resolve())
    out = (out or folder / "survey").resolve()
    in_use = source.root.is_relative_to(out) or any(map(out.is_relative_to, (source.inbox, source.archive)))
    if in_use or out.is_file():
        raise InputError(printable(f"--out {out} is in use: name a folder for the results alone"))
    return out


@contextmanager
def _alone_in(out: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    try:
        lock = FileLock(out / ".lock").acquire(blocking=False)
    except Timeout:
        raise ServiceError(printable(f"another survey is writing to {out}: wait for it to end")) from None
    with lock:
        yield
