"""The likelihood of one star's data, with amplitudes, trend and offsets integrated out."""

from functools import cached_property

import numpy as np

from inference.model.noise import NoiseDraws
from inference.model.normal_equations import StepChoice, marginal_likelihoods
from inference.model.priors import Priors
from inference.model.sky_rows import SkyRows
from inference.model.steps import STEP_SIGMAS, component_probabilities
from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats, Integers

# Activity's covariance is left out at lags where it is below this share of the least variance of a point.
_NEGLIGIBLE = 1e-4
NO_SKY = np.empty((0, 0, 0))


class Likelihood:
    """The marginal likelihood of one star's data.

    The linear parameters are, in order: two for each planet, the trend, an offset for each instrument, and
    the steps. Each has a normal interim prior about 0 (offsets about `centres`), so the integral exists.
    """

    def __init__(self, data: Velocities, priors: Priors, centres: Floats | None = None) -> None:
        self.data, self.activity = data, priors.activity
        astrometry = priors.astrometry
        self.epoch = astrometry.middle if astrometry and not len(data) else data.middle
        self.baseline = max(data.baseline, astrometry.baseline if astrometry else 0)
        self.days, self.sky = data.bjd - self.epoch, SkyRows(astrometry, self.epoch) if astrometry else None
        member = np.equal.outer(data.instrument_index, np.arange(len(data.instruments))).astype(float)
        means = [data.unshifted_rv(i).mean() for i in range(member.shape[1])]
        self.centres = np.array(means) if centres is None else centres
        self.typical_variance = member.sum(axis=0) / (data.error**-2 @ member)
        uniform = [*priors.trend_width[: priors.trend], *[priors.offset_width] * member.shape[1]]
        self.n_uniform, self._step_chances = len(uniform), component_probabilities(data.steps)
        self.widths = np.array([*uniform, *[2 * STEP_SIGMAS[-1]] * len(data.steps)])
        powers = self.days[:, None] ** np.arange(1, priors.trend + 1)
        self.fixed = np.column_stack([powers, member, data.step_columns, data.rv - member @ self.centres])
        self.n_linear, self.noise_size = len(self.widths), 0  # the planets' aside

    @cached_property
    def _noise(self) -> tuple[Floats, Floats, Integers, Floats]:
        """The fixed columns, the covariance without jitter as a band, its reach, and a rotation if any."""
        variance, rows = self.data.error**2, np.arange(len(self.days))
        if self.activity is None or len(rows) == 0:
            return self.fixed, variance[:, None].copy(), 0 * rows, np.empty((0, 0))
        covariance = self.activity.covariance(self.days, self.days) + np.diag(variance)
        if len(self.centres) == 1:
            # One jitter adds a multiple of the identity, so one rotation makes every covariance diagonal.
            values, vectors = np.linalg.eigh(covariance)
            values = np.maximum(values, variance.min())
            return vectors.T @ self.fixed, values[:, None].copy(), 0 * rows, vectors.T.copy()
        strength = max(self.activity.amplitude**2 / (_NEGLIGIBLE * variance.min()), 1)
        longest = self.activity.decay * np.sqrt(2 * np.log(strength))
        reach = rows - np.searchsorted(self.days, self.days - longest)
        band = covariance[rows[:, None], np.maximum(rows[:, None] - np.arange(reach.max() + 1), 0)]
        return self.fixed, band, reach, np.empty((0, 0))

    def cost(self, n_planets: int) -> float:
        """Return the work of one likelihood, in solutions of Kepler's equation: every budget's unit."""
        _, _, reach, rotation = self._noise
        correlated = float((reach**2).sum()) / 60 + rotation.size * n_planets / 100
        on_sky = self.sky.cost(n_planets) if self.sky else 0
        return (len(self.days) + 40) * (n_planets + 0.5) + correlated + on_sky

    def log_marginal(
        self,
        orbits: Floats,
        jitter: Floats,
        noise: Floats,
        scale: Floats,
        linear: Floats,
        rng: np.random.Generator | None,
        sky: Floats = NO_SKY,
    ) -> Floats:
        """Return ln of each draw's likelihood, given its orbits, jitters and amplitudes' sigma `scale`.

        `linear` comes as standard normal numbers, and leaves as draws of the linear parameters. Only learned
        noise has `noise` coordinates. With no `rng`, steps and bad points take their likeliest choice. `sky`
        is what astrometry adds to the normal equations.
        """
        precision, group = self._precision(scale, linear), self.data.instrument_index
        steps = self._step_choice(scale, rng)
        return marginal_likelihoods(
            self.days, *self._noise, group, orbits, jitter**2, sky, steps, precision, linear
        )

    def noise_draws(self, noise: Floats, extra: Floats) -> NoiseDraws | None:
        """Return the learned noise's draws, from its coordinates and linear parameters; None if white."""
        return None

    def _step_choice(self, scale: Floats, rng: np.random.Generator | None) -> StepChoice:
        """Return the steps' place among the linear parameters, their priors, and uniform random numbers."""
        shape = len(self.data.steps), scale.shape[1]
        uniform = rng.random(shape) if rng else np.full(shape, -1.0)
        return 2 * len(scale) + self.n_uniform, self._step_chances, uniform

    def _precision(self, scale: Floats, linear: Floats) -> Floats:
        """Return linear parameters × draws: the interim priors' inverse variances."""
        precision = np.empty_like(linear)
        precision[: 2 * len(scale)] = np.repeat(1 / (scale * scale), 2, axis=0)
        precision[2 * len(scale) :][: len(self.widths)] = (2 / self.widths[:, None]) ** 2
        return precision
