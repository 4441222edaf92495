"""Occurrence rates from all the fits of a survey, by importance reweighting (Loredo et al. 2012)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from inference.model.priors import Beta, JitterLaw, LogNormal
from inference.orbits.kernel import Floats
from inference.population.cells import Grid, binned_draws
from inference.population.completeness import cell_completeness
from inference.population.laws import USUAL_ECCENTRICITIES, eccentricity_law, jitter_law, log_beta_density
from inference.population.likelihood import Star, SurveyLikelihood
from inference.population.rates import HELD_RATE, RatePosterior
from inference.population.stars import SurveyStar

# Where fewer than this share of the stars would show a planet, the small errors of the others' evidences
# would outweigh them.
_LEAST_EXPOSURE = 0.05
_INITIAL_RATE = 0.05
# A model that holds this share of a star's likelihood needs this many effective draws.
_RELEVANT_SHARE, _FEWEST_DRAWS = 0.2, 10


@dataclass(frozen=True, eq=False, kw_only=True)
class LearnedPopulation:
    """A survey's occurrence rates and laws of e and jitter. Arrays of cells are periods × sizes."""

    rates: Floats  # draws × cells: the mean number of planets a star
    effective_stars: Floats  # in how many stars a planet of each cell would have been secure
    informed: np.ndarray  # whether the data say anything of each cell; if not, its rates are the prior's
    searched: tuple[float, float]  # the periods that the fits tried
    planets_per_star: float  # of the kinds that a third of the stars would show, in these cells or beyond
    eccentricity: Beta | None  # None if every eccentricity was fixed
    jitter: LogNormal | None
    few_draws: tuple[str, ...]  # the stars in which a few draws carry the weight


def learn_population(
    stars: Sequence[SurveyStar],
    periods: Sequence[float],
    sizes: Sequence[float],
    *,
    by_mass: bool,
    jitter_prior: JitterLaw,
    rng: np.random.Generator,
) -> LearnedPopulation:
    """Return the population in the cells with these edges: days, and m/s or `by_mass` Earth masses.

    Each star needs a model without planets and at least one with, and `by_mass` a mass. `jitter_prior` stands
    in for a star's own, where that is not known.
    """
    grid = Grid.around(periods, sizes, stars, by_mass)
    draws = [[binned_draws(model, grid, star.mass) for model in star.models] for star in stars]
    top = max(float(model.e.max()) for star in stars for model in star.models[1:])
    law, rates = USUAL_ECCENTRICITIES, np.full(np.prod(grid.shape), _INITIAL_RATE)
    # A first pass finds rough rates, and with them the law of e. The second one weighs the draws by both.
    rates = np.maximum(_posterior(draws, _weights(draws, rates, law, top), rates, grid).mode(), HELD_RATE)
    if is_eccentric := any(model.n_eccentric for star in draws for model in star):
        law = eccentricity_law(draws, _weights(draws, rates, law, top), top)
    weights = _weights(draws, rates, law, top)
    posterior = _posterior(draws, weights, rates, grid)
    rate_draws = posterior.draw(rng)
    row, column = np.searchsorted(grid.periods, periods[0]), np.searchsorted(grid.sizes, sizes[0])
    asked = ..., slice(row, row + len(periods) - 1), slice(column, column + len(sizes) - 1)
    jitters = np.reshape([one for star in stars for one in star.jitters], (-1, 3))
    return LearnedPopulation(
        rates=rate_draws.reshape(-1, *grid.shape)[asked],
        effective_stars=(_effective_stars(stars, grid, posterior) * _is_searched(grid))[asked],
        informed=posterior.free.reshape(grid.shape)[asked],
        searched=grid.searched,
        planets_per_star=posterior.planets_per_star(
            np.where(posterior.free, np.median(rate_draws, 0), HELD_RATE)
        ),
        eccentricity=law if is_eccentric else None,
        jitter=jitter_law(
            jitters, [star.jitter_prior or jitter_prior for star in stars for _ in star.jitters]
        ),
        few_draws=tuple(star.name for star in compress(stars, map(_has_few_effective_draws, weights))),
    )


def _effective_stars(stars: Sequence[SurveyStar], grid: Grid, posterior: RatePosterior) -> Floats:
    """Return each cell's completeness, summed over the stars. Without limits, the `exposure` stands in."""
    each = [cell_completeness(star.limits, grid, star.mass) for star in stars if star.limits]
    exposure = posterior.likelihood.exposure.reshape(grid.shape)
    return np.sum(each, axis=0) if len(each) == len(stars) else exposure


def _weights(stars: Sequence[Star], rates: Floats, law: Beta, top: float) -> list[list[Floats]]:
    """Return each draw's share of its star's likelihood, by star and model, under this population."""
    log_rates, weights = np.log(rates), []
    for star in stars:
        logs = [
            model.log_base
            + log_rates[model.cells].sum(axis=1)
            + log_beta_density(law, top, model.n_eccentric, model.log_e, model.log_one_minus_e)
            for model in star
        ]
        total = np.logaddexp.reduce([part.max() + np.log(np.exp(part - part.max()).sum()) for part in logs])
        weights.append([np.exp(part - total) for part in logs])
    return weights


def _posterior(
    stars: Sequence[Star], weights: list[list[Floats]], rates: Floats, grid: Grid
) -> RatePosterior:
    """Return the rates' posterior, in which only the cells that the data constrain are free."""
    likelihood = SurveyLikelihood.of(stars, weights, rates)
    complete = likelihood.exposure.reshape(grid.shape) >= _LEAST_EXPOSURE * len(stars)
    return RatePosterior(likelihood, (complete & _is_searched(grid)).ravel())


def _is_searched(grid: Grid) -> np.ndarray:
    """Return a column with, for each range of period, whether the fits searched any of it."""
    return np.diff(grid.log_periods)[:, None] > 0


def _has_few_effective_draws(weights: Sequence[Floats]) -> bool:
    """Return whether a model that matters to a star has too small an effective sample size."""
    return any(
        part.sum() > _RELEVANT_SHARE and part.sum() ** 2 < _FEWEST_DRAWS * (part @ part)
        for part in weights[1:]
    )
