"""`rvqueue simulate`."""

from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from agent.base.errors import InputError
from agent.cli.commands import fitting
from agent.cli.commands.options import DEFAULT_SEED, AsJson, Plots, Seed, print_json
from agent.measurements.formats.options import ReadOptions

if TYPE_CHECKING:
    from agent.settings.schema import Settings
    from inference import Posterior, Velocities
    from planner.simulation.programme import Programme

_CAMPAIGN, _REPLAY = "A campaign", "Replaying one real star"
_DEFAULT_SEEDS, _SIMULATED_VISITS = 2, 3


def _count(text: str, panel: str, most: int = 100_000) -> Any:
    return typer.Option(metavar="N", min=1, max=most, help=text, rich_help_panel=panel)


def command(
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
    seeds: Annotated[
        int, _count("Independent runs, which give the errors.", _CAMPAIGN, 1000)
    ] = _DEFAULT_SEEDS,
    replay: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The star's measurements.", rich_help_panel=_REPLAY)
    ] = None,
    keep: Annotated[int | None, _count("Start from this many of the first.", _REPLAY)] = None,
    choose: Annotated[
        int | None, _count("Then add this many; by default 3, or with --real up to 10.", _REPLAY, 100)
    ] = None,
    real: Annotated[
        bool,
        typer.Option(
            "--real", help="Choose among its own later ones, and simulate nothing.", rich_help_panel=_REPLAY
        ),
    ] = False,
    planets: Annotated[int, _count("How many planets it has.", _REPLAY, 10)] = 1,
    noise: fitting.NoiseModel = None,
    config: fitting.Config = None,
    plots: Plots = None,
    seed: Seed = DEFAULT_SEED,
    as_json: AsJson = False,
) -> None:
    """Set rvqueue against naive schedules and experts' rules, in simulated campaigns."""
    from agent.cli.display.campaign import campaign_view, real_replay_view, replay_view
    from agent.cli.display.lines import console

    if sum(bool(source) for source in (case or stars, targets, replay)) > 1:
        raise InputError("choose one source of stars: --case with --stars, or --targets, or --replay")
    if (
        (replay is None) != (keep is None)
        or (real and not replay)
        or (replay and any((days, every, visits, plots)))
    ):
        raise InputError("give --replay FILE with --keep N, and without the options of a campaign")
    if replay and keep:
        star = fitting.read_star([replay], ReadOptions(), config, str(planets), None, noise)
        if keep >= len(star.data) or star.data.bjd[keep - 1] == star.data.bjd[-1]:
            raise InputError(
                f"--keep {keep}: the star has {len(star.data)} measurements, so leave some later ones"
            )
        if real:
            result, view = _real_replay(star, keep, choose, seed), real_replay_view
        else:
            result, view = _replay(star, keep, choose or _SIMULATED_VISITS, seed), replay_view
    else:
        sizes = {"days": days, "every": every, "visits": visits}
        programmes, settings = _programmes(
            case or "transits", stars, targets, config, range(seed, seed + seeds)
        )
        given: dict[str, Any] = {name: size for name, size in sizes.items() if size}
        if noise:
            programmes = {
                own: replace(one, stars=tuple(replace(star, noise=noise) for star in one.stars))
                for own, one in programmes.items()
            }
        result = _campaign({own: replace(one, **given) for own, one in programmes.items()}, settings)
        view = campaign_view
    if plots:
        from agent.web.report.plots.campaign import save_campaign_plot

        save_campaign_plot(plots, result)
    if as_json:
        print_json(result)
    else:
        console().print(view(result))


def _programmes(
    case: str, stars: int | None, targets: Path | None, config: Path | None, seeds: range
) -> tuple[dict[int, "Programme"], "Settings"]:
    """A programme for each seed, with truths of its own."""
    from numpy.random import default_rng

    from agent.base.folder import Observatory
    from agent.operations.own_programme import own_programme
    from agent.settings.loading import load_config, load_settings
    from planner.simulation.cases import CASES

    if targets is None:
        kind = CASES[case]
        return {seed: kind.programme(stars or kind.stars, default_rng(seed)) for seed in seeds}, load_config(
            config
        )
    folder, now = Observatory.at(targets), datetime.now(UTC)
    settings = load_settings(config or folder.settings)
    return {seed: own_programme(folder, settings, now, default_rng(seed)) for seed in seeds}, settings


def _campaign(programmes: dict[int, "Programme"], settings: "Settings") -> dict[str, Any]:
    from agent.cli.display.progress import progress
    from agent.jobs.executor import open_executor
    from planner.simulation.comparison import run_campaign

    service = settings.service
    with (
        open_executor(workers=service.workers, cluster=service.cluster) as executor,
        progress("Simulating") as show,
    ):
        return asdict(run_campaign(programmes, run=executor.map, progress=show))


def _replay(star: fitting.StarToFit, keep: int, choose: int, seed: int) -> dict[str, Any]:
    import numpy as np

    from agent.cli.display.progress import progress
    from inference import summarize
    from planner.simulation.replay import replay

    rng = np.random.default_rng(seed)
    with progress(star.name) as show:
        replayed = replay(star.fit(rng, show), keep, choose, rng)
    fits = {name: summarize(getattr(replayed, name)) for name in ("start", "real", "chosen")}
    return {"target": star.name, "bjd": replayed.bjd, "bits": replayed.bits, **fits}


def _real_replay(star: fitting.StarToFit, keep: int, choose: int | None, seed: int) -> dict[str, Any]:
    import numpy as np

    from agent.cli.display.progress import progress
    from inference import fit
    from inference.results.summary import estimate
    from planner.simulation.real_replay import default_count, replay_real

    later, rng = len(star.data) - keep, np.random.default_rng(seed)
    count = choose or default_count(later)
    if count >= later:
        raise InputError(
            f"choosing {count} of the {later} after --keep {keep} is no choice: keep or choose fewer"
        )
    with progress(star.name) as show:

        def refit(data: "Velocities", previous: "Posterior | None") -> "Posterior":
            show(f"fitting {len(data)} measurements")
            return fit(data, star.priors, planets=star.planets, noise=star.noise, previous=previous, rng=rng)

        outcomes = replay_real(star.data, keep, count, refit, rng)
    rows = [{"strategy": o.strategy, "bjd": o.bjd.tolist(), "k": [*map(estimate, o.k.T)]} for o in outcomes]
    return {"target": star.name, "keep": keep, "choose": count, "outcomes": rows}
