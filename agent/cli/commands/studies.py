"""Commands that study many stars at once: simulate, survey and population."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.cli.display.campaign import campaign_view, real_replay_view, replay_view
from agent.cli.display.lines import print_result
from agent.cli.display.progress import progress
from agent.cli.fit_options import Config, FitOptions, NoiseModel, Planets, parse_planets
from agent.cli.options import DEFAULT_SEED, AsJson, Plots, Seed, parse_numbers
from agent.daemon.logs import start_logging
from agent.measurements.formats.options import ReadOptions

_CAMPAIGN, _REPLAY = "A campaign", "Replaying one real star"
_DEFAULT_K = "1,3,10,30,100"


def _count(text: str, panel: str, most: int = 100_000) -> Any:
    """Return a typer option for a whole number from 1 to `most`."""
    return typer.Option(metavar="N", min=1, max=most, help=text, rich_help_panel=panel)


def simulate_command(
    case: Annotated[
        Literal["giants", "small", "transits", "hidden", "spotted", "candidates", "mixed"] | None,
        typer.Option(help="The kind of simulated systems; by default transits.", rich_help_panel=_CAMPAIGN),
    ] = None,
    stars: Annotated[
        int | None, _count("How many of them; by default 6 to 40, by the case.", _CAMPAIGN)
    ] = None,
    targets: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Use this observatory's stars instead.", rich_help_panel=_CAMPAIGN),
    ] = None,
    days: Annotated[int | None, _count("The longest that it may last.", _CAMPAIGN, 20_000)] = None,
    every: Annotated[int | None, _count("It has one night in this many.", _CAMPAIGN)] = None,
    visits: Annotated[int | None, _count("Exposures in each night.", _CAMPAIGN)] = None,
    seeds: Annotated[int, _count("Independent runs, which give the errors.", _CAMPAIGN, 1000)] = 2,
    replay: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The star's measurements.", rich_help_panel=_REPLAY)
    ] = None,
    keep: Annotated[int | None, _count("Start from this many of the first.", _REPLAY)] = None,
    choose: Annotated[
        int | None, _count("Then add this many; by default 3, or with --real up to 10.", _REPLAY, 100)
    ] = None,
    real: Annotated[
        bool, typer.Option("--real", help="Choose among its real later ones.", rich_help_panel=_REPLAY)
    ] = False,
    planets: Annotated[int, _count("How many planets it has.", _REPLAY, 10)] = 1,
    noise: NoiseModel = None,
    config: Config = None,
    plots: Plots = None,
    seed: Seed = DEFAULT_SEED,
    as_json: AsJson = False,
) -> None:
    """Set rvqueue against naive schedules and experts' rules, in simulated campaigns."""
    from agent.cli.analysis.simulation import campaign_result, real_replay_result, replay_result
    from agent.cli.analysis.star import read_star

    if sum(bool(source) for source in (case or stars, targets, replay)) > 1:
        raise InputError("choose one source of stars: --case with --stars, or --targets, or --replay")
    if (replay is None) != (keep is None) or (any((days, every, visits, plots)) if replay else real):
        raise InputError("give --replay FILE with --keep N, and without the options of a campaign")
    if replay and keep:
        star = read_star(
            [replay], ReadOptions(), FitOptions(config=config, planets=str(planets), noise=noise)
        )
        if keep >= len(star.data) or star.data.bjd[keep - 1] == star.data.bjd[-1]:
            raise InputError(
                f"--keep {keep}: the star has {len(star.data)} measurements, so leave some later ones"
            )
        run, view = (real_replay_result, real_replay_view) if real else (replay_result, replay_view)
        result = run(star, keep, choose, seed)
    else:
        source, runs, view = targets or case or "transits", range(seed, seed + seeds), campaign_view
        result = campaign_result(source, stars, config, noise, runs, days=days, every=every, visits=visits)
    if plots:
        from agent.web.report.plots.canvas import save_figure
        from agent.web.report.plots.studies import campaign_plot

        save_figure(plots / "telescope-time.png", campaign_plot(result))
    print_result(result, view, as_json)


def survey_command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="An observatory, or a plain folder of measurement files.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the results go.", show_default="DIR/survey")
    ] = None,
    planets: Planets = None,
    noise: NoiseModel = None,
    config: Config = None,
    seed: Seed = DEFAULT_SEED,
) -> None:
    """Fit every star of an archive afresh. Run again, it goes on where it stopped."""
    from agent.operations.survey.refitting import Survey

    survey = Survey(_checked_output(folder, out), parse_planets(planets), noise, seed)
    start_logging(daemon=False)
    with progress("Fitting") as show:
        survey.run(folder, config, show)
    counts = f"{survey.fitted} fitted, {survey.kept} kept from before, {len(survey.problems)} failed"
    left_out = f"; {survey.unreadable} files could not be read (see above)" if survey.unreadable else ""
    print(printable(f"Stars: {counts}{left_out}. The table is {survey.out / 'stars.csv'}"))
    if survey.problems:
        raise ServiceError("not every star could be fitted: the table's `problem` column says why")


def _checked_output(folder: Path, out: Path | None) -> Path:
    """Return the folder for a survey's results. Raises InputError if it holds the survey's inputs."""
    if not folder.is_dir():
        raise InputError(printable(f"{folder} is not a folder: name an observatory, or a folder of files"))
    source = Observatory(folder.resolve())
    out = (out or folder / "survey").resolve()
    in_use = source.root.is_relative_to(out) or any(map(out.is_relative_to, (source.inbox, source.archive)))
    if in_use or out.is_file():
        raise InputError(printable(f"--out {out} is in use: name a folder for the results alone"))
    return out


def population_command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder that was surveyed, or the survey's results.")
    ],
    periods: Annotated[
        str, typer.Option(metavar="EDGES", help="The cells' edges in days.")
    ] = "1,10,100,1000",
    k: Annotated[
        str | None, typer.Option("--k", metavar="EDGES", help="Their edges in m/s.", show_default=_DEFAULT_K)
    ] = None,
    masses: Annotated[
        str | None, typer.Option(metavar="EDGES", help="Instead of --k: edges of m sin i, in Earth masses.")
    ] = None,
    plots: Plots = None,
    seed: Seed = DEFAULT_SEED,
    as_json: AsJson = False,
) -> None:
    """Learn from a survey how many planets a star has, by period and size."""
    if k is not None and masses is not None:
        raise InputError("give either --k or --masses")
    sizes = _edges(_DEFAULT_K if k is None else k, "--k") if masses is None else _edges(masses, "--masses")
    days = _edges(periods, "--periods")

    from agent.cli.display.population import population_view
    from agent.operations.population import survey_population

    population = survey_population(folder, days, sizes, by_mass=masses is not None, seed=seed)
    if plots:
        from agent.web.report.plots.canvas import save_figure
        from agent.web.report.plots.studies import population_plot

        save_figure(plots / "population.png", population_plot(population))
    print_result(population, population_view, as_json)


def _edges(text: str, option: str) -> list[float]:
    """Return the rising numbers of an option such as `1,10,100`. Raises InputError otherwise."""
    edges = parse_numbers(text)
    if not 2 <= len(edges) <= 21 or not all(1e-3 <= a < b <= 1e6 for a, b in pairwise(edges)):
        raise InputError(
            f"{option} {text!r:.80}: give 2 to 21 rising numbers from 0.001 to 1e6, like 1,10,100"
        )
    return edges
