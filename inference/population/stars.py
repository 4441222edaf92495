"""One star's fit as input to a population study: the draws of its planets that were not known before."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inference.model.priors import MAX_ECCENTRICITY, JitterLaw
from inference.orbits.kepler import mean_anomaly_at_transit
from inference.orbits.kernel import Floats
from inference.results.detection_limits import DetectionLimits

# Any knee of K's prior between these is matched by a sum of their laws.
_KNEES = (0.01, 0.1, 0.3, 1, 3, 10, 100)
# The transiting planets' prior counts as recovered if it is matched this well, in nats.
_MOST_RESIDUAL = 0.05
# ln of a prior's density in ln P and ln (K + 1). A search over just one decade of each has −1.7.
_NARROW_PRIOR = -0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelDraws:
    """Equally weighted draws of one model. The orbits are draws × planets, in days and m/s."""

    log_evidence: float
    log_prior: Floats  # of all the planets' P, K and e (unless it is fixed), and any transit times
    period: Floats
    k: Floats
    e: Floats

    @property
    def n_planets(self) -> int:
        return self.period.shape[1]


@dataclass(frozen=True, eq=False, kw_only=True)
class SurveyStar:
    """One star's fit. `models[n]` has n planets; `jitters` has each instrument's 68% interval and median."""

    name: str
    models: tuple[ModelDraws, ...]
    mass: float | None = None  # solar
    jitters: tuple[tuple[float, float, float], ...] = ()
    jitter_prior: JitterLaw | None = None  # this and the limits are None in a survey from before version 0.4
    limits: DetectionLimits | None = None


def was_given_a_period(star: SurveyStar) -> bool:
    """Return whether the first planet's prior is far narrower than any blind search's."""
    model = star.models[1]
    return bool(np.median(model.log_prior + np.log(model.period * (model.k + 1))[:, 0]) > _NARROW_PRIOR)


def transit_times(period: Floats, e: Floats, omega: Floats, periastron: Floats) -> Floats:
    """Return the BJD of each draw's transit in the orbit of the given passage of periastron."""
    return periastron + period * mean_anomaly_at_transit(e, omega) / (2 * np.pi)


def without_transiting(
    models: Sequence[ModelDraws], transits: Sequence[Floats]
) -> tuple[ModelDraws, ...] | None:
    """Return the models without the transiting planets, which are those of the first model.

    A survey stores only the sum of its planets' log priors. The first model's draws show the transiting
    planets' part alone, and every law that they can have is linear in a few terms: so that part is fitted
    there, and taken off everywhere. `transits` holds a transit time of each planet in each draw. Returns
    None if the part cannot be recovered.
    """
    first = models[0]
    periods = np.median(first.period, axis=0)
    reference = _TransitPriorBasis(periods, first.period.std(axis=0) + 1e-12 * periods, transits[0][0])
    terms = reference.terms(first, transits[0], np.arange(first.n_planets))
    coefficients = np.linalg.lstsq(terms, first.log_prior, rcond=1e-11)[0]
    if np.std(terms @ coefficients - first.log_prior) > _MOST_RESIDUAL:
        return None
    remaining = []
    for model, times in zip(models, transits, strict=True):
        distances = np.median(np.abs(np.log(model.period[:, :, None] / periods)), axis=0)
        known = distances.argmin(axis=0)
        others = np.setdiff1d(np.arange(model.n_planets), known)
        if len(others) != model.n_planets - first.n_planets:
            return None
        rows = slice(None if len(others) else 1)
        log_prior = model.log_prior - reference.terms(model, times, known) @ coefficients
        period, k, e = (values[rows, others] for values in (model.period, model.k, model.e))
        log_prior = log_prior if len(others) else np.zeros(1)
        remaining.append(
            ModelDraws(log_evidence=model.log_evidence, log_prior=log_prior, period=period, k=k, e=e)
        )
    return tuple(remaining)


@dataclass(frozen=True)
class _TransitPriorBasis:
    """The origin of a regression: each transiting planet's typical period, its sigma, and one transit."""

    period: Floats
    spread: Floats
    transit: Floats

    def terms(self, model: ModelDraws, transits: Floats, planets: np.ndarray) -> Floats:
        """Return draws × regressors, of which the log prior of these planets is a linear combination."""
        period, k, e = (values[:, planets].astype(float) for values in (model.period, model.k, model.e))
        turns = (transits[:, planets] - self.transit) / period
        late = (turns - np.rint(turns)) * period * 100
        longer = (period - self.period) / self.spread
        e = np.clip(e / MAX_ECCENTRICITY, 1e-12, 1 - 1e-12)
        normal = (longer, longer**2, late, late**2, longer * late)
        others = (np.log(e), np.log1p(-e), e**2, *(np.log(k + knee) for knee in _KNEES))
        return np.hstack([np.ones((len(period), 1)), *normal, *others])
