"""The error to expect of a measurement, in m/s: √(floor² + photon noise²), the latter ∝ 1 / √(light)."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats
from planner.information.value import Visits
from planner.model.marks import Mark
from planner.model.target import Target
from planner.model.telescope import Instrument, Telescope, instrument_key
from planner.sky.altitudes import airmass, altitudes
from planner.sky.barycentre import orbit_time
from planner.sky.ephemeris import posix_seconds

_EXTINCTION = 0.15  # magnitudes for each airmass, in V at a good site
_SEEING_POWER = 0.6  # Kolmogorov seeing grows as this power of the airmass, and the light in a slit falls so
_RECENT = 10  # measurements: enough for a steady median, few enough to follow a change of exposure
# A star measured to better than the instrument's floor still has photon noise: its floor is at most this
# share of its error.
_FLOOR_SHARE = 0.9
# A star whose errors are over this many times the instrument's is simply hard to measure. Its long
# exposure is then the one that it has always had, and promises nothing better.
_HARD_STAR = 2
# A detector is taken to be full once the photon noise is this share of the floor.
_FULL_DETECTOR = 0.5


def spelling_in_data(name: str, data: Velocities) -> str:
    """An instrument's name as the star's measurements spell it, if it has made any."""
    same = (used for used in data.instruments if instrument_key(used) == instrument_key(name))
    return name if name in data.instruments else next(same, name)


def measured_with(data: Velocities, instrument_name: str) -> Velocities:
    """The measurements of the named instrument or, with an empty name, of the one last used."""
    if not len(data):
        return data
    name = spelling_in_data(instrument_name, data) if instrument_name else data.instrument[-1]
    return data.take([row for row, used in enumerate(data.instrument) if used == name])


def recent_error(data: Velocities, instrument_name: str) -> float | None:
    """The median in m/s of the latest errors of the named instrument, or else of the one last used."""
    errors = measured_with(data, instrument_name).error
    return float(np.median(errors[-_RECENT:])) if len(errors) else None


def known_error(target: Target, data: Velocities, telescope: Telescope) -> float | None:
    """The star's zenith error in m/s in its own exposure, from the target list or its measurements."""
    instrument = telescope.instrument
    past = measured_with(data, instrument.name)
    if target.error or not len(past):
        return target.error
    errors = _zenith_errors(past.error[-_RECENT:], _past_airmass(target, telescope, past), instrument)
    return _error_in_own_exposure(float(np.median(errors)), instrument, target)


def expected_error(
    instrument: Instrument,
    target: Target,
    airmass: ArrayLike,
    known: float | None = None,
    light: ArrayLike = 1,
) -> Floats:
    """The error in m/s at each airmass, from the `known` one at the zenith or else from the magnitude.

    `light` is a factor on the light of the star's usual exposure under the usual sky.
    """
    light = np.asarray(light) * _transparency(np.asarray(airmass, dtype=float))
    if given := target.error or known:
        return _scaled_error(given, light, instrument)
    return _error_from_magnitude(instrument, target, light * instrument.exposure_for(target))


def visits_at(data: Velocities, target: Target, telescope: Telescope, times: Floats) -> Visits:
    """Visits at POSIX times as the star's data would hold them: BJD, expected error and instrument."""
    altitude = altitudes(telescope.site, [target], times)[0]
    through = airmass(np.maximum(altitude, telescope.limits.min_altitude))
    name = spelling_in_data(telescope.instrument.name, data) or "".join(data.instrument[-1:])
    error = expected_error(telescope.instrument, target, through)
    return Visits(orbit_time(target, times), error, np.full(len(times), name))


def marked_visits(
    data: Velocities, target: Target, telescope: Telescope, times: Sequence[float], marks: Iterable[Mark]
) -> Visits:
    """Visits at the POSIX `times` of marks, each with its expected error and the instrument that made it."""
    visits = visits_at(data, target, telescope, np.array(times))
    made_with = {
        mark.time.timestamp(): spelling_in_data(mark.instrument, data) for mark in marks if mark.instrument
    }
    names = [made_with.get(time, own) for time, own in zip(times, visits.instrument.tolist(), strict=True)]
    return Visits(visits.bjd, visits.error, np.array(names, dtype=str))


def saturating_s(instrument: Instrument, target: Target) -> float:
    """The longest useful exposure in seconds: more light would fill the detector, for little gain."""
    photon = float(expected_error(instrument, target, 1)) ** 2 - _floor(instrument) ** 2
    if photon <= 0 or not _floor(instrument):
        return np.inf
    return instrument.exposure_for(target) * photon / (_FULL_DETECTOR * _floor(instrument)) ** 2


def _transparency(airmass: Floats) -> Floats:
    """The light gathered at each airmass, as a share of the light at the zenith."""
    return 10 ** (-0.4 * _EXTINCTION * (airmass - 1)) * airmass**-_SEEING_POWER


def _floor(instrument: Instrument) -> float:
    """The part of the instrument's error, in m/s, that no exposure lessens."""
    return instrument.error / 2 if instrument.floor is None else instrument.floor


def _error_from_magnitude(instrument: Instrument, target: Target, seconds: ArrayLike) -> Floats:
    """The instrument's error in m/s on the star, in so many seconds at the zenith."""
    fainter = 0 if target.vmag is None else target.vmag - instrument.vmag
    light = 10 ** (-0.4 * fainter) * np.asarray(seconds) / instrument.exposure_s
    return np.sqrt(_floor(instrument) ** 2 + max(instrument.error**2 - _floor(instrument) ** 2, 0) / light)


def _scaled_error(error: float, light: ArrayLike, instrument: Instrument) -> Floats:
    """An error in m/s after its light is multiplied by the factor `light`."""
    floor = min(_floor(instrument), _FLOOR_SHARE * error)
    return np.sqrt(floor**2 + (error**2 - floor**2) / np.asarray(light))


def _zenith_errors(errors: Floats, airmass: Floats, instrument: Instrument) -> Floats:
    """The errors in m/s that measurements at these airmasses would have had at the zenith."""
    light, floor = _transparency(airmass), _floor(instrument)
    with_own_floor = errors**2 / (_FLOOR_SHARE**2 + (1 - _FLOOR_SHARE**2) / light)
    return np.sqrt(np.minimum(with_own_floor, floor**2 + (errors**2 - floor**2) * light))


def _past_airmass(target: Target, telescope: Telescope, past: Velocities) -> Floats:
    """The latest measurements' airmasses. One that this telescope cannot have made counts as at 1."""
    altitude = altitudes(telescope.site, [target], posix_seconds(past.bjd[-_RECENT:]))[0]
    return np.where(altitude >= telescope.limits.min_altitude, airmass(altitude), 1)


def _error_in_own_exposure(error: float, instrument: Instrument, target: Target) -> float:
    """A measured error, carried to the star's own exposure time.

    Files do not say how long their exposures were. They are taken to be the time, between the instrument's
    usual one and the star's own, that best explains the error.
    """
    own, usual = instrument.exposure_for(target), instrument.exposure_s
    in_own, in_usual = _error_from_magnitude(instrument, target, [own, usual]).tolist()
    if own > usual and error > _HARD_STAR * in_usual:
        return error
    carried = float(_scaled_error(error, own / usual, instrument))
    return float(np.clip(in_own, min(error, carried), max(error, carried)))
