"""Each measured velocity split into its parts, as a figure or an rms needs them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from inference.model.noise import in_transit, within
from inference.model.samples import Samples
from inference.orbits.kernel import Floats
from inference.results.activity import bad_probabilities
from inference.results.posterior import Posterior
from inference.results.prediction import activity_at_measurements, noise_variance, residuals

_DRAWS = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class Decomposition:
    """Means over `draws` of the model shown, in m/s, with one value for each measurement.

    `indicated` is the part of the activity that the indicators account for, and `residual` what is left after
    the offset, the trend, the orbits and all activity. `error` includes the jitter. A measurement is not
    `used` if the fit gave it next to no weight: an outlier, or one in transit.
    """

    draws: Samples
    offset: Floats
    indicated: Floats
    residual: Floats
    error: Floats
    used: NDArray[np.bool_]

    @property
    def rms(self) -> float | None:
        """The rms in m/s of the residuals that the fit used, or None if it used none."""
        return float(np.sqrt(np.mean(self.residual[self.used] ** 2))) if self.used.any() else None


def decomposed(posterior: Posterior, samples: Samples | None = None) -> Decomposition:
    """Return the parts of each velocity under some `samples`, by default those of the model shown."""
    data, draws = posterior.data, (samples or posterior.best.samples).take(slice(_DRAWS))
    left, used = residuals(data, draws), bad_probabilities(posterior) <= 0.5
    if len(data):
        left -= activity_at_measurements(posterior, draws)
    if noise := draws.noise:
        used &= ~(in_transit(data.bjd, posterior.priors) | within(data.bjd, noise.model.transits))
    return Decomposition(
        draws=draws,
        offset=draws.offsets_at(data).mean(axis=1),
        indicated=noise.indicated(data).mean(axis=1) if noise else np.zeros(len(data)),
        residual=left.mean(axis=1),
        error=np.sqrt(np.median(noise_variance(data, draws), axis=1)),
        used=used,
    )
