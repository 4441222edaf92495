"""How an orbit's K, period and time of conjunction depend on the data, in the linearised model.

`influential_night` is a leave-one-out test of reliability (Baarda 1968; Cook 1977): a result that rests on
one night was fitted to that night, and has not predicted it.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from inference.model.priors import PlanetPrior
from inference.model.samples import Samples
from inference.orbits.kepler import mean_anomaly_at_transit
from inference.orbits.kernel import Floats, Integers
from inference.results.linearised import Linearised, about_each_draw
from inference.results.posterior import Posterior
from planner.model.target import StoppingRule

_JULIAN_DATE_OF_ORDINAL_0 = 1721424.5
# Measurements with a longer pause than this between them, in days, are of different nights.
DAYTIME = 0.4


def next_conjunction(samples: Samples, planet: int, after: date) -> Floats:
    """Return each draw's BJD of the planet's first inferior conjunction after the start of a date."""
    period, start = samples.period[:, planet], after.toordinal() + _JULIAN_DATE_OF_ORDINAL_0
    at_conjunction = mean_anomaly_at_transit(samples.e[:, planet], samples.omega[:, planet])
    turns = (at_conjunction - samples.mean_anomaly[:, planet]) / (2 * np.pi) - (
        start - samples.epoch
    ) / period
    return start + period * (turns % 1)


def linearise(
    posterior: Posterior,
    samples: Samples,
    priors: Sequence[PlanetPrior],
    rules: Sequence[StoppingRule],
    bjd: Floats,
    instrument: Sequence[str],
    left_out: Sequence[int] = (),
) -> Linearised:
    """Return the normal approximation about each draw, as if the data rows `left_out` had a free offset.

    Its quantities are the K, then the period, then the conjunction, of the first planets: one for each rule.
    """
    linear, count = about_each_draw(posterior, samples, priors, bjd, instrument, left_out), len(rules)
    gradients = linear.quantities.reshape(len(samples), 3, samples.n_planets, -1)[:, :, :count]
    k, frequency, phase = gradients.swapaxes(0, 1)
    period, elapsed = samples.period[:, :count, None], np.zeros((len(samples), count, 1))
    for planet, rule in enumerate(rules):
        if rule.at:
            elapsed[:, planet, 0] = next_conjunction(samples, planet, rule.at) - samples.epoch
    conjunction = -period * (phase / (2 * np.pi) + elapsed * frequency)
    return replace(linear, quantities=np.concatenate([k, -(period**2) * frequency, conjunction], axis=1))


def influential_night(
    posterior: Posterior,
    samples: Samples,
    priors: Sequence[PlanetPrior],
    rules: Sequence[StoppingRule],
    error_ratios: Floats,
) -> tuple[Integers, Floats]:
    """Return the data rows of the night that the goal depends on most, and the errors' growth without it.

    The factors and `error_ratios`, each error over the one allowed, are 3 × planets.
    """
    data = posterior.data
    whole = linearise(posterior, samples, priors, rules, data.bjd, data.instrument)
    variances = np.maximum((whole.quantities**2).sum(axis=2), 1e-60)
    # Deleting one point adds (its covariance with a quantity)² / (its residual's variance) to that variance.
    noise = data.error**2 + whole.jitter**2
    residual = np.maximum(noise - (whole.slopes**2).sum(axis=1), 1e-6 * noise)
    growth = np.median(
        (whole.quantities @ whole.slopes) ** 2 / residual[:, None] / variances[..., None], axis=0
    )
    night = np.cumsum(np.diff(data.bjd, prepend=data.bjd[0]) > DAYTIME)
    influence = (1 + growth @ (night[:, None] == np.unique(night))) * error_ratios.reshape(-1, 1) ** 2
    rows = np.flatnonzero(night == influence.max(axis=0).argmax())
    rest = linearise(posterior, samples, priors, rules, data.bjd[-1:], data.instrument[-1:], rows.tolist())
    factors = np.sqrt(np.median((rest.quantities**2).sum(axis=2) / variances, axis=0))
    return rows, np.maximum(factors, 1).reshape(3, -1)
