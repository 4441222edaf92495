"""Why a star is worth a measurement, in words for the observer."""

from collections.abc import Sequence

import numpy as np

from inference.model.samples import Samples
from inference.orbits.kepler import mean_anomaly_at_transit
from inference.orbits.kernel import Floats
from inference.results.activity import activity_of
from inference.results.flags import CONTRADICTION
from inference.results.posterior import Posterior
from inference.results.signals import SECURE, Signal, signals_of
from planner.information.goal_status import half_width
from planner.information.unknowns import (
    has_open_period,
    likeliest_orbits,
    transiting_columns,
    transiting_draws,
)
from planner.information.wording import counted, days, figure, percent

# An offset, a jitter and one orbit are seven unknowns: well below that, the prior dominates.
_FEW_MEASUREMENTS = 5
# With fewer points than this, an offset's error is a large part of each new measurement's.
_FEW_FOR_OFFSET = 3
# A model or a period with at least this probability is still plausible.
_PLAUSIBLE = 0.05
# Below this eccentricity a periastron is no special moment.
_ECCENTRIC = 0.4
# Within this true anomaly of periastron, in radians, the velocity makes its sharp turn.
_NEAR_PERIASTRON = np.pi / 3
# A measurement within this share of an orbit has seen periastron too, however brief the turn is.
_BESIDE_PERIASTRON = 0.02
# A phase this uncertain, in cycles, no longer tells quadrature from conjunction.
_LOST_PHASE = 0.125
# Periods that drift apart by this many cycles over the data are different solutions.
_CYCLES_APART = 0.5
# Enough for medians and shares that are put into words.
_DRAWS = 512


def reason(
    posterior: Posterior,
    bjd: float,
    goal: str = "all",
    instrument: str | None = None,
    signals: Sequence[Signal] | None = None,
) -> str:
    """A sentence on what is uncertain about the star, and what a measurement at `bjd` would do about it.

    `instrument` is spelt as in the star's data, and is by default the latest. `signals` are the posterior's,
    and by default are judged for a star of one solar mass.
    """
    signals = signals_of(posterior) if signals is None else signals
    if not posterior.measured:
        return "never measured"
    if not len(posterior.data):
        return _astrometric_words(signals) or _without_velocities(posterior, signals)
    contradicted = any(flag.startswith(CONTRADICTION) for flag in posterior.flags)
    orbits = _astrometric_words(signals) or _orbit_words(posterior, bjd, goal, signals)
    return "; ".join(
        filter(None, (CONTRADICTION * contradicted, _offset_words(posterior, instrument), orbits))
    )


def _astrometric_words(signals: Sequence[Signal]) -> str | None:
    """Words on a companion that astrometry shows and velocities have yet to confirm, or None."""
    for signal in signals:
        if signal.is_astrometric_candidate:
            orbit = f"{days(np.median(signal.period))}, K near {figure(np.median(signal.k), 2)} m/s"
            return f"astrometric candidate ({orbit}): the first visits settle its sign and test its K"
    return None


def _without_velocities(posterior: Posterior, signals: Sequence[Signal]) -> str:
    """Words on a star that has astrometry and no velocity."""
    found = [signal.reason for signal in signals]
    has_orbit = posterior.detected.n_planets > len(posterior.priors.transiting)
    moves = "an orbit of unknown period" if has_orbit else "no orbit"
    return "; ".join(["no velocity yet", *(found or [f"its astrometry shows {moves}"])])


def _offset_words(posterior: Posterior, instrument: str | None) -> str | None:
    """Words on the instrument's offset, if others have measured the star and it hardly has; or None."""
    data = posterior.data
    name = instrument or data.instrument[-1]
    count = data.instrument.count(name)
    if count == 0:
        return f"{name} is new to this star, so the first visit only sets its offset"
    if count < _FEW_FOR_OFFSET and len(data.instruments) > 1:
        return f"the offset of {name or 'the instrument'} rests on {counted(count, 'measurement')}"
    return None


def _orbit_words(posterior: Posterior, bjd: float, goal: str, signals: Sequence[Signal]) -> str:
    """Words on what is least certain about the star's orbits, and then on its other signals."""
    count = len(posterior.data)
    if posterior.planets == 0:
        return "no planet is sought (planets = 0); another measurement only shows its scatter"
    if posterior.priors.transiting and (
        goal == "mass" or count < _FEW_MEASUREMENTS or has_open_period(posterior)
    ):
        return _transit_words(posterior, bjd, signals)
    if count < _FEW_MEASUREMENTS and not (posterior.priors.astrometry and signals):
        return f"only {counted(count, 'measurement')} so far: almost any orbit fits"
    model, secure = likeliest_orbits(posterior), _count_confirmed(signals)
    samples = model.samples.take(slice(_DRAWS))
    others = _other_signals(signals, searching=goal == "detect" or posterior.planets is None)
    if goal == "detect" and secure:
        unconfirmed = sum(signal.secure for signal in signals) - secure
        others += [f"{counted(unconfirmed, 'transit candidate')} not yet"] * bool(unconfirmed)
        return "; ".join([f"{counted(secure, 'planet')} detected", *(others or ["no sign of another"])])
    planet = _least_predictable_planet(posterior, samples, signals, bjd)
    if planet is None:
        seen = "no secure planet" if others else "no planet seen"
        return "; ".join([f"{seen} in {count} measurements", *(others or [_without_signals(posterior)])])
    signal = _signal_of(samples, planet, signals)
    transits = signal is not None and signal.status == "transiting"
    period = None if transits else _period_doubt(posterior, samples, planet)
    if period:  # which says more than the odds of each rival period
        others = _other_signals([s for s in signals if s.status == "activity"], searching=False)
    lost = _lost_phase_words(samples, planet, bjd, transits=transits)
    orbit = period or lost or _periastron_words(posterior, samples, planet, bjd)
    return "; ".join([orbit or _refinement_words(posterior, samples, planet, bjd, signal), *others])


def _count_confirmed(signals: Sequence[Signal]) -> int:
    """The number of signals that are secure and that the velocities confirm."""
    return sum(signal.secure and signal.confirmed for signal in signals)


def _other_signals(signals: Sequence[Signal], *, searching: bool) -> list[str]:
    """Words on the signals that are not secure planets: the likeliest candidate, any drift and activity."""
    another = "another" if _count_confirmed(signals) else "a"
    words = []
    for status in ("candidate", "drift", "activity", "brown dwarf") if searching else ("activity",):
        signal = max((s for s in signals if s.status == status), key=lambda s: s.probability, default=None)
        if signal and status == "candidate" and signal.probability < SECURE:
            odds = f"{min(signal.probability, 0.98):.0%}"
            words.append(f"{another} planet is possible ({odds}), at {days(np.median(signal.period))}")
        elif signal:
            words.append(f"{status}: {signal.reason}")
    return words


def _without_signals(posterior: Posterior) -> str:
    """Words on a star with no signal: its activity, if that is sure and has a period."""
    activity = activity_of(posterior)
    if activity is None or activity.rotation is None or activity.probability < 1 - _PLAUSIBLE:
        return "another tightens the limits"
    size, turn = figure(np.median(activity.amplitude), 2), days(np.median(activity.rotation))
    return f"activity: {size} m/s, with the star's rotation of {turn}"


def _signal_of(samples: Samples, planet: int, signals: Sequence[Signal]) -> Signal | None:
    """The signal whose range of periods holds most draws of one column of `samples`, or None."""
    period = samples.period[:, planet]
    for signal in signals:
        if np.mean((signal.period.min() <= period) & (period <= signal.period.max())) > 0.5:
            return signal
    return None


def _least_predictable_planet(
    posterior: Posterior, samples: Samples, signals: Sequence[Signal], bjd: float
) -> int | None:
    """The column of the planet whose velocity at `bjd` is least certain, or None.

    Only stated planets count, secure ones, and any that the data need although its period is not known.
    """
    needed = sum(m.probability for m in posterior.models if m.n_planets < samples.n_planets) < _PLAUSIBLE
    spreads = {}
    for planet in range(samples.n_planets):
        signal = _signal_of(samples, planet, signals)
        if signal is None or signal.status == "candidate":
            unsettled = needed and _period_doubt(posterior, samples, planet) is not None
            counts = unsettled or (posterior.planets is not None)
        else:
            counts = signal.secure or (posterior.planets is not None and signal.status != "activity")
        if counts:
            spreads[planet] = _sigma(samples.velocity(bjd, planet=planet))
    return max(spreads, key=spreads.__getitem__, default=None)


def _period_doubt(posterior: Posterior, samples: Samples, planet: int) -> str | None:
    """Words on a period that is longer than the data or has several modes; None if it is settled."""
    period, baseline = np.sort(samples.period[:, planet]), posterior.data.baseline
    if np.mean(period > baseline) > 1 - _PLAUSIBLE:
        return f"the orbit is longer than the {days(baseline)} of data"
    breaks = np.flatnonzero(-np.diff(baseline / period) > _CYCLES_APART) + 1
    modes = sorted(np.split(period, breaks), key=len, reverse=True)
    narrow = [mode for mode in modes[:2] if _sigma(baseline / mode) < _CYCLES_APART]
    if len(modes[0]) > (1 - _PLAUSIBLE) * len(period) and _sigma(baseline / period) < _CYCLES_APART:
        return None
    if len(narrow) == 2 and sum(map(len, narrow)) > (1 - 2 * _PLAUSIBLE) * len(period):
        first, second = (float(np.median(mode)) for mode in narrow)
        digits = max(3, 1 - int(np.floor(np.log10(abs(first - second) / max(first, second)))))
        return f"two periods still compete: {days(first, digits)} and {days(second, digits)}"
    low, high = np.quantile(period, [_PLAUSIBLE / 2, 1 - _PLAUSIBLE / 2])
    return f"many periods still fit, from {days(low, 2)} to {days(high, 2)}"


def _lost_phase_words(samples: Samples, planet: int, bjd: float, *, transits: bool) -> str | None:
    """Words on a period that is known too roughly to count the cycles up to `bjd`, or None.

    Velocities fix the mean longitude, and transits the conjunction, whatever the eccentricity.
    """
    period, e, omega = samples.period[:, planet], samples.e[:, planet], samples.omega[:, planet]
    longitude = samples.mean_anomaly[:, planet] - (mean_anomaly_at_transit(e, omega) if transits else -omega)
    agreement = abs(np.exp(1j * (longitude + 2 * np.pi * (bjd - samples.epoch) / period)).mean())
    if agreement > np.exp(-((2 * np.pi * _LOST_PHASE) ** 2) / 2):  # that of a normal law so wide
        return None
    if transits:
        return f"the ephemeris of the {days(np.median(period))} orbit is too rough to give its phase"
    return f"the phase of the {days(np.median(period))} orbit is lost"


def _periastron_words(posterior: Posterior, samples: Samples, planet: int, bjd: float) -> str | None:
    """Words on an eccentric orbit whose periastron is unobserved or near `bjd`, or None."""
    e = samples.e[:, planet]
    if np.quantile(e, _PLAUSIBLE) < _ECCENTRIC:
        return None
    half = np.arctan(np.sqrt((1 - e) / (1 + e)) * np.tan(_NEAR_PERIASTRON / 2))
    passage = 2 * half - e * np.sin(2 * half)  # as a mean anomaly
    nearest = _from_periastron(samples, planet, posterior.data.bjd).min(axis=0)
    seen = np.mean(nearest < np.maximum(passage, 2 * np.pi * _BESIDE_PERIASTRON)) > 0.5
    due = np.mean(_from_periastron(samples, planet, np.array([bjd])) < 3 * passage) > 0.25
    orbit = f" of the {days(np.median(samples.period[:, planet]))} planet" * (samples.n_planets > 1)
    if not seen:
        return f"periastron{orbit} has not been seen" + ", and is due about now" * bool(due)
    return f"near periastron{orbit}, where the velocity changes fastest" if due else None


def _from_periastron(samples: Samples, planet: int, bjd: Floats) -> Floats:
    """Times × draws: the absolute mean anomaly in radians, from 0 at periastron to π."""
    turns = (bjd[:, None] - samples.epoch) / samples.period[:, planet]
    turns += samples.mean_anomaly[:, planet] / (2 * np.pi)
    return 2 * np.pi * np.abs(turns - np.rint(turns))


def _refinement_words(
    posterior: Posterior, samples: Samples, planet: int, bjd: float, signal: Signal | None
) -> str:
    """Words on a settled orbit: how well it predicts the velocity at `bjd`, or how well K is known."""
    period, k = samples.period[:, planet], samples.k[:, planet]
    name = f"the {days(np.median(period))} orbit"
    verdict = "not a secure planet"
    if signal and signal.secure:
        verdict = "a secure planet" if signal.confirmed else "a transit candidate"
        verdict = "a planet, by the user's verdict" if signal.by_user else verdict
    spread = _sigma(samples.velocity(bjd))
    if spread > np.hypot(np.median(posterior.data.error), np.median(samples.jitter)):
        return f"{name} predicts this velocity only to ±{figure(spread, 2)} m/s ({verdict})"
    return f"refines {name} ({verdict}, K known to {percent(_sigma(k) / np.median(k))})"


def _transit_words(posterior: Posterior, bjd: float, signals: Sequence[Signal]) -> str:
    """Words on the transiting planet whose period, or else whose K, is least well known."""
    samples = posterior.best.samples.take(slice(_DRAWS))
    columns = transiting_columns(posterior, posterior.best)
    if is_open := has_open_period(posterior):
        planet = max(columns, key=lambda j: np.std(np.log(samples.period[:, j])))
    else:
        planet = max(columns, key=lambda j: _sigma(samples.k[:, j]) / np.median(samples.k[:, j]))
    known = max(half_width(k) / np.median(k) for k in transiting_draws(posterior, "k").T)
    state = f"known to {percent(known)}" if known < 0.5 else "not yet measured"
    swing = np.median(np.abs(samples.velocity(bjd, planet=planet)) / samples.k[:, planet])
    lost = _lost_phase_words(samples, planet, bjd, transits=True)
    phase = lost or ("near quadrature" if swing > np.sqrt(0.5) else None)
    signal = _signal_of(samples, planet, [s for s in signals if s.status == "transiting"])
    kind = "transiting planet" if signal and signal.confirmed else "transit candidate"
    if is_open:
        low, high = np.percentile(samples.period[:, planet], [2.28, 97.72])
        return f"the period of the {kind} is still open, from {days(low)} to {days(high)}"
    mass = f"K of the {days(np.median(samples.period[:, planet]))} {kind} is {state}"
    return f"{mass}; {phase}" if phase else mass


def _sigma(values: Floats) -> float:
    """Half the central 68% interval of the values."""
    low, high = np.percentile(values, [15.87, 84.13])
    return float(high - low) / 2
