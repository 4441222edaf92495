"""Starting points for the optimiser in the coordinates of learned noise."""

import numpy as np

from inference.model.density import ModelDensity
from inference.model.drift import ONSET
from inference.model.learned_likelihood import LearnedLikelihood
from inference.model.noise import AMPLITUDES, DECAY, LONG, ROTATION, SHAPE, SPOTS, is_infrared
from inference.orbits.kernel import Floats

# Spots to try at each rotation period: their share of the noise, and the coordinates DECAY and SHAPE.
_TRIAL_SPOTS = ((0.85, 0.7, -1.0), (0.85, 0.7, 0.8), (0.5, 1.0, 0.0))
_ROTATION_PEAKS, _PEAK_CELLS = 4, 5
_TRIAL_DRIFTS = np.linspace(ONSET + 0.3, 4, 12)


class NoiseStarts:
    """Changes to the noise of points in one model's space. Points are columns."""

    def __init__(self, density: ModelDensity, likelihood: LearnedLikelihood) -> None:
        self.density, self.likelihood = density, likelihood
        self.space, self.model = density.space, likelihood.model

    def rescaled(self, x: Floats, factor: Floats | float) -> Floats:
        """Return the points with every amplitude of the activity multiplied by `factor`."""
        x = x.copy()
        noise = x[self.space.noise]
        for term in AMPLITUDES:
            before, amplitude = noise[term].copy(), self.model.amplitude(noise, term)
            self.model.set_amplitude(noise, term, factor * amplitude)
            noise[term] = np.where(amplitude > 0, noise[term], before)
        return x

    def with_white_noise(self, x: Floats) -> Floats:
        """Return the points with most activity turned into jitter, as activity can hide a planet."""
        x, total = x.copy(), self._variance(x)
        x[self.space.jitters] = 0.5 * np.log(total)
        for term in AMPLITUDES:
            share = 0 if term == SPOTS else 0.15
            self.model.set_amplitude(x[self.space.noise], term, share * np.sqrt(total.min(axis=0)))
        return x

    def without_spots(self, point: Floats) -> Floats | None:
        """Return the point without its spots, or None if it has none."""
        point = point.copy()
        if not self.model.amplitude(point[self.space.noise], SPOTS).any():
            return None
        self.model.set_amplitude(point[self.space.noise], SPOTS, 0)
        return point

    def with_drift(self, point: Floats) -> Floats:
        """Return the point with the best drift in place of its long term; no column if none is allowed."""
        if not self.model.drift:
            return point[:, :0]
        trials = np.repeat(point, len(_TRIAL_DRIFTS), axis=1)
        trials[self.space.noise][self.model.drift_row] = _TRIAL_DRIFTS
        self.model.set_amplitude(trials[self.space.noise], LONG, 0)
        return trials[:, [self.density.log_objective(trials).argmax()]]

    def without_drift(self, point: Floats) -> Floats | None:
        """Return the point without its drift, which can hide part of an orbit, or None if it has none."""
        if not self.model.drift or point[self.space.noise][self.model.drift_row] <= ONSET:
            return None
        point = point.copy()
        point[self.space.noise][self.model.drift_row] = 0
        return point

    def without_activity(self, x: Floats) -> Floats:
        """Return the points with no activity and little jitter, which an outlier may have swollen."""
        x = self.rescaled(x, 0)
        x[self.space.jitters] = 0.5 * np.log(self.likelihood.typical_variance[:, None])
        return x

    def rotation(self, point: Floats) -> float:
        """Return the point's rotation period, in days."""
        return float(self.model.rotation.period(point[self.space.noise][ROTATION])[0])

    def with_best_rotations(self, point: Floats) -> Floats:
        """Return the point with spots at each of the best few rotation periods, one in each column."""
        law, trials = self.model.rotation, []
        periods = law.coordinate(np.exp(law.edges[1:-1]))
        speeds = np.sqrt(self._variance(point)[:, 0] + self.likelihood.typical_variance.min() / 4)
        speed = speeds.min()
        if self.model.two_bands:  # the activity may be all of the optical noise, with less in the infrared
            infrared, point = is_infrared(self.likelihood.data.instruments), point.copy()
            speed = speeds[~infrared].min()
            point[self.space.noise][self.model.infrared_row] = min(speeds[infrared].min() / speed, 2) - 1
        for share, decay, shape in _TRIAL_SPOTS:
            rest = np.sqrt(1 - share**2)
            trial = np.repeat(self.rescaled(point, rest), len(periods), axis=1)
            trial[self.space.jitters] += np.log(rest)
            noise = trial[self.space.noise]
            noise[ROTATION], noise[DECAY], noise[SHAPE] = periods, decay, shape
            self.model.set_amplitude(noise, SPOTS, share * speed)
            trials.append(trial)
        heights = np.array([self.density.log_objective(trial) for trial in trials])
        best, chosen = heights.max(axis=0), []
        for _ in range(_ROTATION_PEAKS):
            cell = int(best.argmax())
            chosen.append(trials[heights[:, cell].argmax()][:, cell])
            best[max(cell - _PEAK_CELLS, 0) : cell + _PEAK_CELLS + 1] = -np.inf
        return np.transpose(chosen)

    def _variance(self, x: Floats) -> Floats:
        """Return instruments × points: the variance of jitter and activity together, in (m/s)²."""
        activity = sum(self.model.amplitude(x[self.space.noise], term) ** 2 for term in AMPLITUDES)
        return np.exp(2 * x[self.space.jitters]) + activity
