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
# The cost is flat about its least. So a star that needs more visits than a season easily holds gets longer
# exposures, as far as they cost no more than this.
_SEASON_VISITS, _AS_CHEAP = 50, 1.04
# A star whose allocated nights hold under this many times the visits that it needs gets longer ones at any
# cost.
_SAFETY_FACTOR = 2
# The Sun's oscillations: their period, and its temperature (Kjeldsen & Bedding 1995).
_SOLAR_OSCILLATION_S, _SOLAR_TEFF = 324, 5772


def with_exposure(star: GoalStatus, truths: ForecastDraws | None, telescope: Telescope) -> Target:
    """The star with the exposure that it gets at this telescope, and its error at the zenith in that time."""
    target, instrument, data = star.target, telescope.instrument, star.posterior.data
    if target.exposure_s or target.every_days or not instrument.exposure_range_s:
        return replace(target, error=known_error(target, data, telescope))
    if not target.error:
        # Files do not say how long their exposures were: about as long as its magnitude alone would ask.
        target = _cheapest(star, truths, target, telescope)
        target = replace(
            target, error=known_error(replace(target, error=None), data, telescope) or target.error
        )
    return _cheapest(star, truths, target, telescope)


def _cheapest(star: GoalStatus, truths: ForecastDraws | None, target: Target, telescope: Telescope) -> Target:
    """The target with the exposure that meets its goal in the least time, given its nights."""
    instrument = telescope.instrument
    assert instrument.exposure_range_s
    least, most = instrument.exposure_range_s
    # Under half an oscillation averages little of it away, and is then not worth the time.
    shortest = np.clip(_oscillation_s(target), least, most) if _oscillation_s(target) <= 2 * most else least
    tried = np.geomspace(shortest, most, _TRIED)
    seconds = np.clip(_ROUNDED_S * np.round(tried / _ROUNDED_S), least, most)
    light, splits = (
        seconds / instrument.exposure_for(target),
        np.maximum(np.ceil(seconds / max(saturating_s(instrument, target), instrument.readout_s, 1)), 1),
    )
    error = expected_error(instrument, target, _USUAL_AIRMASS, light=light)
    each = seconds + (splits - 1) * instrument.readout_s + instrument.overhead_s
    visits = np.exp(np.log(_visits(star, truths, error)).mean(axis=0))
    cost = each * visits
    wanted = (cost <= _AS_CHEAP * cost.min()) & (seconds >= seconds[cost.argmin()])
    best = int(
        np.argmin(np.where(wanted, np.maximum(visits, _SEASON_VISITS if truths else visits.max()), np.inf))
    )
    if truths:
        too_few = _SAFETY_FACTOR * visits > _possible_visits(star, telescope)
        best = max(
            best, int(np.argmax(visits <= max(visits[~too_few].max(initial=0), _AS_CHEAP * visits.min())))
        )
    at_zenith = float(expected_error(instrument, target, 1, light=light[best]))
    return replace(target, exposure_s=float(seconds[best]), n_exp=int(splits[best]), error=at_zenith)


def _visits(star: GoalStatus, truths: ForecastDraws | None, error: Floats) -> Floats:
    """Truths × errors: about the visits that the goal takes, or with no goal a unit of information."""
    samples = truths.samples if truths else star.posterior.best.samples.take(slice(_NOISE_DRAWS))
    variance = nightly_variance(star, samples)[:, None] + error**2
    if truths is None:
        return variance
    allowed = truths.target_errors[:, K].min(axis=1)
    return (
        MIN_POINTS_TRANSITING
        + variance / np.clip(allowed, 1e-9, samples.k[:, : truths.wanted].min(axis=1) + 1)[:, None] ** 2
    )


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
    """The period of the star's oscillations, which a visit should average; 0 if it is not known."""
    if target.logg is None:
        return 0
    return (
        _SOLAR_OSCILLATION_S
        * 10 ** (SOLAR_LOGG - target.logg)
        * ((target.teff or _SOLAR_TEFF) / _SOLAR_TEFF) ** 0.5
    )


as_exposed = with_exposure
