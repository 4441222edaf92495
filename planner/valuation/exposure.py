"""How long to expose: the time at which a star's goal costs least, within the instrument's range."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from inference.orbits.kernel import Floats
from planner.information.draws import ForecastDraws, nightly_variance
from planner.information.goal import MIN_POINTS_TRANSITING, K
from planner.information.goal_status import GoalStatus
from planner.model.cadence import most_visits
from planner.model.target import SOLAR_LOGG, Target
from planner.model.telescope import Telescope
from planner.sky.ephemeris import posix_seconds
from planner.sky.openings import find_openings
from planner.valuation.noise import expected_error, known_error, saturating_s

_TRIED, _ROUNDED_S, _USUAL_AIRMASS, _NOISE_DRAWS = 24, 10, 1.3, 64
# The cost is flat about its minimum. So a star that needs more visits than a season easily holds gets longer
# exposures, as far as they cost no more than this factor.
_SEASON_VISITS, _COST_TOLERANCE = 50, 1.04
# A star whose nights hold under this many times the visits that it needs gets longer ones at any cost.
_SAFETY_FACTOR = 2
# The Sun's oscillations: their period, and its temperature (Kjeldsen & Bedding 1995).
_SOLAR_OSCILLATION_S, _SOLAR_TEFF = 324, 5772


def with_exposure(star: GoalStatus, draws: ForecastDraws | None, telescope: Telescope) -> Target:
    """The target with its exposure at this telescope, and its error in m/s at the zenith in that time."""
    target, instrument, data = star.target, telescope.instrument, star.posterior.data
    if target.exposure_s or target.every_days or not instrument.exposure_range_s:
        return replace(target, error=known_error(target, data, telescope))
    if not target.error:
        # Files do not say how long their exposures were: about as long as its magnitude alone would ask.
        target = _with_cheapest_exposure(star, draws, target, telescope)
        measured = known_error(replace(target, error=None), data, telescope)
        target = replace(target, error=measured or target.error)
    return _with_cheapest_exposure(star, draws, target, telescope)


def _with_cheapest_exposure(
    star: GoalStatus, draws: ForecastDraws | None, target: Target, telescope: Telescope
) -> Target:
    """The target with the exposure that meets its goal in the least time, given its nights."""
    instrument, oscillation = telescope.instrument, _oscillation_s(target)
    assert instrument.exposure_range_s
    least, most = instrument.exposure_range_s
    # Under half an oscillation averages little of it away, and is then not worth the time.
    shortest = np.clip(oscillation, least, most) if oscillation <= 2 * most else least
    seconds = np.clip(_ROUNDED_S * np.round(np.geomspace(shortest, most, _TRIED) / _ROUNDED_S), least, most)
    light = seconds / instrument.exposure_for(target)
    splits = np.maximum(np.ceil(seconds / max(saturating_s(instrument, target), instrument.readout_s, 1)), 1)
    visits = _visits_needed(star, draws, expected_error(instrument, target, _USUAL_AIRMASS, light=light))
    cost = visits * (seconds + (splits - 1) * instrument.readout_s + instrument.overhead_s)
    best = int(cost.argmin())
    if draws:
        as_cheap = (cost <= _COST_TOLERANCE * cost.min()) & (seconds >= seconds[best])
        best = int(np.where(as_cheap, np.maximum(visits, _SEASON_VISITS), np.inf).argmin())
        possible, nearly_fewest = _possible_visits(star, telescope), _COST_TOLERANCE * visits.min()
        # A star that is short of visits at any exposure gets only spare time, so it uses all that helps.
        is_short = possible < visits.min() and nearly_fewest < visits[best]
        enough = visits.min() if is_short else max(possible / _SAFETY_FACTOR, nearly_fewest)
        best = max(best, int(np.argmax(visits <= enough)))
    at_zenith = float(expected_error(instrument, target, 1, light=light[best]))
    return replace(target, exposure_s=float(seconds[best]), n_exp=int(splits[best]), error=at_zenith)


def _visits_needed(star: GoalStatus, draws: ForecastDraws | None, error: Floats) -> Floats:
    """About the number of visits, with each `error` in m/s, that meets the goal (geometric mean of draws).

    With no goal it is the number that gives a fixed amount of information, up to a constant factor.
    """
    samples = draws.samples if draws else star.posterior.best.samples.take(slice(_NOISE_DRAWS))
    visits = nightly_variance(star, samples)[:, None] + error**2
    if draws:
        allowed, smallest_k = (
            draws.target_errors[:, K].min(axis=1),
            samples.k[:, : draws.n_covered].min(axis=1),
        )
        visits = MIN_POINTS_TRANSITING + visits / np.clip(allowed, 1e-9, smallest_k + 1)[:, None] ** 2
    return np.exp(np.log(visits).mean(axis=0))


def _possible_visits(star: GoalStatus, telescope: Telescope) -> float:
    """About the most velocities that the star can have by the end of the allocation, in the usual weather.

    The whole allocation counts, past nights too, so that the star's exposure stays the same throughout.
    """
    runs = telescope.schedule.allocations or telescope.schedule.awards
    if not runs or sum((run.last - run.first).days + 1 for run in runs) > 366:
        return np.inf
    first = min(run.first for run in runs)
    days = find_openings(star.target, telescope, first, max(run.last for run in runs)).days.tolist()
    clear = sum(telescope.schedule.clear_on(first + timedelta(days=day)) for day in days)
    earlier = np.count_nonzero(
        posix_seconds(star.posterior.data.bjd) < telescope.site.noon(first).timestamp()
    )
    return float(clear * most_visits(star.target, telescope) + earlier)


def _oscillation_s(target: Target) -> float:
    """The period in seconds of the star's oscillations, which a visit should average; 0 if unknown."""
    if target.logg is None:
        return 0
    temperature = (target.teff or _SOLAR_TEFF) / _SOLAR_TEFF
    return _SOLAR_OSCILLATION_S * 10 ** (SOLAR_LOGG - target.logg) * temperature**0.5
