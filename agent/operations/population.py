"""Computes planet occurrence rates from a survey's files, as `rvqueue population --json` prints them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from itertools import pairwise
from math import log
from pathlib import Path
from typing import Any

import numpy as np

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.base.words import counted, some_of
from agent.operations.survey.reading import read_star, survey_rows
from agent.operations.survey.sources import out_of_date_flags, survey_settings
from agent.settings.priors import star_priors
from agent.settings.targets import TargetList, load_targets
from inference.population.learning import LearnedPopulation, learn_population
from inference.population.stars import SurveyStar, was_given_a_period
from inference.results.summary import estimate

# A cell is empty if the lower end of its rate is below this share of the median. With no planet in it the
# share is 0.09, and with one 0.35.
_EMPTY = 0.2
# A cell is flagged if less than this share of its periods was searched.
_SEARCHED = 0.95
# With fewer planets than this, the law of their eccentricities is little more than its prior.
_FEW_PLANETS = 10
_LEAST_PLANETS_PER_STAR = 0.01
# Faint planets can constrain a cell in which none would be secure, and 0 stars means that nothing does.
_FEW_STARS = 0.01


def survey_population(
    folder: Path, periods: Sequence[float], sizes: Sequence[float], *, by_mass: bool, seed: int
) -> dict[str, Any]:
    """Return the occurrence rates in cells with these edges (days; m/s or Earths), from a folder's survey."""
    root = folder if (folder / "stars.csv").exists() and (folder / "fits").is_dir() else folder / "survey"
    if not (root / "stars.csv").exists():
        cure = f"run `rvqueue survey {folder}` first"
        raise InputError(printable(f"{folder} holds no survey's results: {cure}"))
    home = Observatory(root.absolute().parent)
    stars, flags = _stars(root, load_targets(home) if by_mass else None)
    settings = survey_settings(home.root)
    rng = np.random.default_rng(seed)
    priors = star_priors(settings)
    jitter = (priors if settings.priors.noise == "white" else priors.for_learned_noise()).jitter
    learned = learn_population(stars, periods, sizes, by_mass=by_mass, jitter_prior=jitter, rng=rng)
    size = "m_sin_i" if by_mass else "k"
    cells = [
        {"period": list(period), size: list(span), **_cell(learned, row, column)}
        for row, period in enumerate(pairwise(periods))
        for column, span in enumerate(pairwise(sizes))
    ]
    stale = out_of_date_flags(root, survey_rows(root / "stars.csv"), datetime.now(UTC))
    return {
        "n_stars": len(stars),
        "cells": cells,
        "eccentricity": learned.eccentricity and asdict(learned.eccentricity),
        "jitter": learned.jitter and asdict(learned.jitter),
        "planets_per_star": max(learned.planets_per_star, _LEAST_PLANETS_PER_STAR),
        "flags": [*stale, *flags, *_flags(learned, stars, cells, size)],
    }


def prior_lines(population: dict[str, Any]) -> list[str]:
    """Return the lines of rvqueue.toml that adopt a learned population as the priors."""
    lines = ["[priors]", f"planets_per_star = {population['planets_per_star']:.2g}"]
    if law := population["eccentricity"]:
        lines.append(f"e = {{beta = [{law['a']:.3g}, {law['b']:.3g}]}}")
    if law := population["jitter"]:
        lines.append(f"jitter = {{median = {law['median']:.3g}, sigma_dex = {law['sigma_dex']:.2g}}}")
    return lines


def _stars(root: Path, masses: TargetList | None) -> tuple[list[SurveyStar], list[str]]:
    """Return the usable stars, with their masses if these are given, and flags on the rest."""
    stars, left_out, unconverged = [], defaultdict(list), []
    for row in survey_rows(root / "stars.csv"):
        star = read_star(root, row)
        if masses is not None and isinstance(star, SurveyStar):
            listed = masses.find(star.name)
            star = replace(star, mass=listed.mass) if listed and listed.mass else "targets.csv gives no mass"
        if isinstance(star, str):
            left_out[star].append(row["target"])
            continue
        stars.append(star)
        if row.get("converged", "").lower() == "false":
            unconverged.append(star.name)
    flags = [f"left out, as {reason}: {some_of(names)}" for reason, names in left_out.items()]
    if not stars:
        raise InputError(printable(f"{root}: every star is {'; or '.join(flags)}"))
    return stars, flags + [f"the fits of {some_of(unconverged)} did not converge"] * bool(unconverged)


def _cell(learned: LearnedPopulation, row: int, column: int) -> dict[str, Any]:
    """Return a cell's planets per star, their 95% upper limit if it is empty, and its effective stars."""
    rates, is_informed = learned.rates[:, row, column], learned.informed[row, column]
    rate = estimate(rates)
    is_empty = is_informed and rate["low"] < _EMPTY * rate["median"]
    upper_limit = float(np.percentile(rates, 95)) if is_empty else None
    stars = max(float(learned.effective_stars[row, column]), _FEW_STARS) if is_informed else 0.0
    return {"rate": rate, "upper_limit": upper_limit, "effective_stars": stars}


def _flags(
    learned: LearnedPopulation, stars: list[SurveyStar], cells: list[dict[str, Any]], size: str
) -> Iterator[str]:
    """Yield a sentence on each part of the result that the data do not support."""
    unit = "m/s" if size == "k" else "Earths"
    if blind := [cell for cell in cells if not cell["effective_stars"]]:
        spans = ("{:g}–{:g} d at {:g}–{:g} ".format(*cell["period"], *cell[size]) + unit for cell in blind)
        yield f"the data say nothing of {', '.join(spans)}: the rates there are the prior's"
    first, last = learned.searched
    for low, high in dict.fromkeys(tuple(cell["period"]) for cell in cells):
        if 0 < log(min(high, last) / max(low, first)) < _SEARCHED * log(high / low):
            searched = f"{max(low, first):.3g}–{min(high, last):.3g} d"
            yield f"the rates of {low:g}–{high:g} d are those of {searched}, as the fits searched no further"
    if any(star.limits is None for star in stars):
        yield "the fits have no detection limits, so effective stars are too many: run `rvqueue survey` again"
    if learned.few_draws:
        yield f"a few draws carry the weight of {some_of(learned.few_draws)}: wider cells would help"
    if given := [star.name for star in stars if was_given_a_period(star)]:
        yield (
            f"a planet's period was given for {some_of(given)}: the rates are too high if stars were chosen"
            " for their known planets"
        )
    if learned.eccentricity and (found := round(learned.planets_per_star * len(stars))) < _FEW_PLANETS:
        yield f"with {counted(found, 'planet')}, the law of eccentricities is mostly that of other surveys"
