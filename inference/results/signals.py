"""The signals of a posterior, each with its verdict. `signals_of` alone answers "is it a planet?".

A signal is a probable window of period (windows.py). Its verdict follows from the tests of vetting.py, unless
the user has stated one.
"""

from dataclasses import dataclass, replace

import numpy as np

from inference.model.priors import UserVerdict
from inference.model.samples import Samples
from inference.orbits.kernel import Floats
from inference.results.masses import mass_and_axis
from inference.results.on_sky import true_k
from inference.results.posterior import Posterior
from inference.results.vetting import CLOSE_BINARY, LIGHTEST_STAR, SECURE, Ground, Vetting
from inference.results.windows import OPEN_BASELINES, windows


@dataclass(frozen=True, eq=False, kw_only=True)
class Signal:
    """One periodic signal: draws of its orbit over all models, and its verdict.

    Attributes:
        orbit: Equally weighted draws of this one orbit, with no offset, jitter or noise.
        probability: The posterior probability that the signal exists, whatever its cause.
        sure: Whether that probability reaches the threshold that was asked for.
        open_period: Whether the data are too short to close the orbit.
        grounds: Every vetting test that applies, in order of precedence. The first sets the status.
        confirmed: Whether the velocities themselves show a planet or a brown dwarf. Until then one that
            transits, or that astrometry shows, is a candidate.
    """

    orbit: Samples
    probability: float
    sure: bool
    open_period: bool
    grounds: tuple[Ground, ...]
    confirmed: bool

    @property
    def period(self) -> Floats:
        """Draws of the period, in days."""
        return self.orbit.period[:, 0]

    @property
    def k(self) -> Floats:
        """Draws of the semi-amplitude, in m/s."""
        return self.orbit.k[:, 0]

    @property
    def e(self) -> Floats:
        """Draws of the eccentricity."""
        return self.orbit.e[:, 0]

    @property
    def status(self) -> str:
        """One of planet, transiting, candidate, activity, companion, drift, brown dwarf and star."""
        return self.grounds[0].status

    @property
    def reason(self) -> str:
        """A sentence on why the signal has its status."""
        return self.grounds[0].reason

    @property
    def by_user(self) -> bool:
        """Whether the status is the user's stated verdict."""
        return self.grounds[0].test == "user"

    @property
    def secure(self) -> bool:
        """Whether a planet is taken to be there, by its velocities or by its transits."""
        return self.status in ("planet", "transiting")

    @property
    def is_substellar(self) -> bool:
        """Whether it is a secure planet or a brown dwarf, so that a goal may ask for its mass."""
        return self.secure or self.status == "brown dwarf"

    @property
    def is_astrometric_candidate(self) -> bool:
        """Whether astrometry shows a planet or a brown dwarf that the velocities have yet to confirm."""
        return self.is_substellar and self.status != "transiting" and not self.confirmed


def signals_of(
    posterior: Posterior, star_mass: float | None = None, secure: float = SECURE
) -> tuple[Signal, ...]:
    """Return the posterior's signals with their verdicts, shortest period first.

    `star_mass` is in Suns, and 1 by default. A signal less probable than `secure` is at best a candidate.
    """
    if secure == SECURE and star_mass in posterior.stored_signals:
        return posterior.stored_signals[star_mass]
    found, every = [], windows(posterior)
    for window in sorted(every, key=lambda window: window.period):
        vetting = Vetting(posterior, window, star_mass)
        grounds = vetting.grounds(secure, every)
        found.append(
            Signal(
                orbit=window.orbit,
                probability=window.probability,
                sure=window.probability >= secure,
                open_period=vetting.open_period,
                grounds=grounds,
                confirmed=vetting.confirms(grounds[0].status),
            )
        )
    for verdict in posterior.priors.verdicts:
        if signal := signal_meant_by(verdict, found):
            found[found.index(signal)] = _overruled(signal, verdict)
    return tuple(found)


def signal_meant_by(verdict: UserVerdict, signals: list[Signal] | tuple[Signal, ...]) -> Signal | None:
    """Return the signal nearest in period among those that the verdict matches, or None."""
    matching = (signal for signal in signals if verdict.matches(signal.period))
    return min(matching, key=lambda each: abs(np.log(np.median(each.period) / verdict.period)), default=None)


def _overruled(signal: Signal, verdict: UserVerdict) -> Signal:
    """Return the signal with the user's status. Its probability and its other grounds stay the fit's."""
    status = "transiting" if (verdict.status, signal.status) == ("planet", "transiting") else verdict.status
    reason = f"the user's verdict; the fit alone says {signal.status}: {signal.reason}"
    grounds = (Ground("user", status, reason), *signal.grounds)
    return replace(signal, grounds=grounds, confirmed=verdict.status == "planet")


def stellar_companion(posterior: Posterior, star_mass: float | None = None) -> str | None:
    """Return why the star is taken or suspected to be a binary, or None. Two points can raise suspicion."""
    if not posterior.measured:
        return None
    chance = 0.0
    for weight, model in posterior.mixture:
        draws = model.samples.take(slice(256))
        heavy = mass_and_axis(draws.period, true_k(draws), draws.e, star_mass or 1.0)[0] > LIGHTEST_STAR
        closed = draws.period < max(CLOSE_BINARY, OPEN_BASELINES * posterior.data.baseline)
        chance += weight * (heavy & closed).any(axis=1).mean()
    if chance <= 0.5 and not posterior.priors.astrometry:
        return None
    signals = signals_of(posterior, star_mass)
    if star := next((signal for signal in signals if signal.status == "star"), None):
        return star.reason
    overruled = any(ground.status == "star" for signal in signals for ground in signal.grounds)
    if chance <= 0.5 or len(posterior.data) < 2 or overruled:
        return None
    spread = posterior.data.spread / 1000
    return f"a stellar companion is suspected: the velocities differ by {spread:.1f} km/s"
