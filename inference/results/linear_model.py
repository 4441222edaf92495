"""The velocities as a linear model under given noise, with their nuisance parameters integrated out.

With the noise's covariance C = L Lᵀ and nuisance columns A whose coefficients are standard normal beforehand,
the velocities' covariance is C + A Aᵀ, and its inverse is L⁻ᵀ (1 − VᵀV) L⁻¹ by Woodbury's identity.
"""

import numpy as np

from inference.model.noise import suspected
from inference.model.samples import Samples
from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats
from inference.results.linearised import baseline_slopes, precision_root, whitened
from inference.results.posterior import Posterior
from inference.results.prediction import residuals


def projected(
    posterior: Posterior, draws: Samples, columns: Floats, nuisances: Floats
) -> tuple[Floats, Floats]:
    """Return whitened `columns` (draws × columns × rows), and ln det of each draw's covariance.

    The dot product of two results is xᵀ (C + A Aᵀ)⁻¹ y. A holds the offsets, any trend or drift, the
    indicators, the shifts of bad measurements, and the given `nuisances`, each scaled by its prior sigma.
    Both arguments are columns × measurements.
    """
    data = posterior.data
    shared = np.vstack([_indicators_and_outliers(posterior), nuisances, columns])
    own = baseline_slopes(posterior, draws, data.bjd, ())
    stacked = np.concatenate([own, np.broadcast_to(shared, (len(draws), *shared.shape))], axis=1)
    white, log_det = whitened(posterior, draws, stacked)
    held, free = white[:, : -len(columns)], white[:, -len(columns) :]
    root = precision_root(np.eye(held.shape[1]) + held @ held.swapaxes(1, 2))
    # Each column's residual from ridge regression on A, followed by its coefficients, which bear the prior.
    inverse = np.linalg.inv(root)
    coefficients = (free @ (inverse @ held).swapaxes(1, 2)) @ inverse
    log_det += 2 * np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
    return np.concatenate([free - coefficients @ held, coefficients], axis=2), log_det


def residuals_with_drift(data: Velocities, draws: Samples) -> Floats:
    """Return measurements × draws of residuals in m/s. The drift stays in, for `projected` to fit."""
    left, noise = residuals(data, draws), draws.noise
    return left + noise.drifted(data.bjd) - noise.model.expected_cycle(data.bjd)[:, None] if noise else left


def _indicators_and_outliers(posterior: Posterior) -> Floats:
    """Return columns × measurements: each regressor times its prior sigma, and each suspect its rms shift."""
    data, noise = posterior.data, posterior.best.samples.noise
    if noise is None:
        return np.empty((0, len(data)))
    columns = np.column_stack([noise.model.columns(data), suspected(data, noise.suspects)])
    sizes = np.vstack(
        [noise.model.linear_sigmas(noise.coordinates.T)[: noise.model.n_slopes], noise.shifts.T]
    )
    return (columns * np.sqrt(np.mean(sizes**2, axis=1))).T
