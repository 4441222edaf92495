"""Simulated campaigns, and replays of one real star, as `simulate --json` prints them."""

from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from numpy.random import default_rng

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.cli.analysis.star import StarToFit
from agent.cli.display.progress import progress
from agent.cli.fit_options import NoiseModel
from agent.jobs.executor import open_executor
from agent.operations.own_programme import own_programme
from agent.settings.loading import load_config, load_settings
from inference import Posterior, Velocities, summarize
from inference.results.summary import estimate
from planner.simulation.cases import CASES
from planner.simulation.comparison import run_campaign
from planner.simulation.real_replay import default_count, replay_real
from planner.simulation.replay import replay


def campaign_result(
    source: str | Path, stars: int | None, config: Path | None, noise: NoiseModel, seeds: range, **sizes: Any
) -> dict[str, Any]:
    """Return each strategy's cost on a named case or an observatory's stars, with new orbits for each seed.

    `sizes` replace the programme's days, cadence and visits a night, where they are not None.
    """
    if isinstance(source, str):
        case, settings = CASES[source], load_config(config)
        made = [case.programme(stars or case.stars, default_rng(seed)) for seed in seeds]
    else:
        folder, now = Observatory.at(source), datetime.now(UTC)
        settings = load_settings(config or folder.settings)
        made = [own_programme(folder, settings, now, default_rng(seed)) for seed in seeds]
    if noise:
        made = [replace(one, stars=tuple(replace(star, noise=noise) for star in one.stars)) for one in made]
    given = {name: size for name, size in sizes.items() if size}
    programmes = {seed: replace(one, **given) for seed, one in zip(seeds, made, strict=True)}
    with (
        open_executor(workers=settings.service.workers, cluster=settings.service.cluster) as executor,
        progress("Simulating") as show,
    ):
        return asdict(run_campaign(programmes, run=executor.map, progress=show))


def replay_result(star: StarToFit, keep: int, choose: int | None, seed: int) -> dict[str, Any]:
    """Return the fits to the first `keep` velocities, to all, and to those with simulated best visits."""
    rng = default_rng(seed)
    with progress(star.name) as show:
        replayed = replay(star.fit(rng, show), keep, choose or 3, rng)
    fits = {name: summarize(getattr(replayed, name)) for name in ("start", "real", "chosen")}
    return {"target": star.name, "bjd": replayed.bjd, "bits": replayed.bits, **fits}


def real_replay_result(star: StarToFit, keep: int, choose: int | None, seed: int) -> dict[str, Any]:
    """Return each strategy's estimates of K, after it has chosen among the star's real later velocities."""
    later, rng = len(star.data) - keep, default_rng(seed)
    count = choose or default_count(later)
    if count >= later:
        raise InputError(
            f"choosing {count} of the {later} after --keep {keep} is no choice: keep or choose fewer"
        )
    with progress(star.name) as show:

        def refit(data: Velocities, previous: Posterior | None) -> Posterior:
            return replace(star, data=data).fit(rng, show, previous)

        outcomes = replay_real(star.data, keep, count, refit, rng)
    rows = [{"strategy": o.strategy, "bjd": o.bjd.tolist(), "k": [*map(estimate, o.k.T)]} for o in outcomes]
    return {"target": star.name, "keep": keep, "choose": count, "outcomes": rows}
