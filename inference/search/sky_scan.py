"""The Keplerogram of Gaia's transits, in which the four Thiele–Innes constants are the linear parameters."""

import numpy as np
from scipy.linalg import solve_triangular

from inference.model.astrometry import Astrometry
from inference.model.normal_equations import integrate
from inference.orbits.design import ACROSS, ALONG, FREE, FREQUENCY, TURNS
from inference.orbits.kernel import LANES, Floats, kernel, load_lanes
from inference.orbits.sky import fill_places, places

# A trial's constants may reach this many times the residuals' scatter, as when only an arc was seen.
_AMPLITUDE_REACH = 10
# In mas and mas/yr: as good as any value, for the single star's parameters.
_ANY = 1e4
# The fitted variance of the noise is at least this share of the stated one.
_LEAST_NOISE = 0.5


@kernel
def _solutions(days: Floats, scans: Floats, absorbed: Floats, ridge: float, orbits: Floats) -> Floats:
    """Return each trial orbit's A, F, B and G in mas, the χ² that they remove, and −2 ln (Occam factor).

    `scans` has each transit's cosine and sine over its sigma. The rows of `absorbed` are orthonormal and
    span what is held, but for the last, which is the whitened data without that.
    """
    out, gram, ridges = np.empty((6, orbits.shape[1])), np.empty((5, 5, LANES)), np.full((4, LANES), ridge)
    orbit, place = np.empty((6, LANES)), np.empty((len(days), 2, LANES))
    design = np.empty((len(days), 4, LANES))
    for start in range(0, orbits.shape[1], LANES):
        load_lanes(orbits, start, orbit)
        fill_places(days, orbit, 0, place)
        for i in range(len(days)):
            for a in range(4):
                factor = scans[a // 2, i]
                for lane in range(LANES):
                    design[i, a, lane] = factor * place[i, a % 2, lane]
        along = np.dot(absorbed, design.reshape(len(days), -1)).reshape(len(absorbed), 4, LANES)
        gram.fill(0.0)
        for i in range(len(days) + len(absorbed) - 1):
            row, sign = (design[i], 1.0) if i < len(days) else (along[i - len(days)], -1.0)
            for a in range(4):
                for b in range(a + 1):
                    for lane in range(LANES):
                        gram[a, b, lane] += sign * row[a, lane] * row[b, lane]
        for a in range(4):
            for lane in range(LANES):
                gram[4, a, lane] = along[-1, a, lane]
        constants = np.zeros((4, LANES))
        misfit = integrate(gram, ridges, constants)
        for lane in range(min(LANES, orbits.shape[1] - start)):
            removed = 0.0
            for a in range(4):
                out[a, start + lane] = constants[a, lane]
                removed += constants[a, lane] * along[-1, a, lane]
            out[4, start + lane], out[5, start + lane] = removed, misfit[lane] + removed
    return out


class SkyResiduals:
    """Gaia's transits with a single star's motion and the held orbits projected out.

    `sizes` are the sigmas of the held orbits' constants, in mas. Orbits come with their phase at
    `model_epoch`, except those for `score`: a peak is narrowest with the phase at the transits' own `epoch`.
    """

    def __init__(self, astrometry: Astrometry, model_epoch: float, held: Floats, sizes: Floats) -> None:
        bjd, position, error, angle, _ = astrometry.columns
        self.epoch, self._model_epoch, self._days = astrometry.middle, model_epoch, bjd - astrometry.middle
        self._variance = float(np.median(error**2))
        self._sigma = np.sqrt(error**2 + self._variance)  # so that no transit with a tiny error rules
        self._scans = np.array([np.cos(angle), np.sin(angle)]) / self._sigma
        orbits = (size * self._columns(orbit)[:, :, 0] for orbit, size in zip(held, sizes, strict=True))
        columns = np.vstack([_ANY * astrometry.single_star.T / self._sigma, *orbits])
        root = np.linalg.qr(np.vstack([columns.T, np.eye(len(columns))]), mode="r")
        basis, self._y = solve_triangular(root, columns, trans="T"), position / self._sigma
        self._parallax = _ANY * solve_triangular(root, basis)[5]
        left = self._y - (basis @ self._y) @ basis
        self._absorbed = np.ascontiguousarray(np.vstack([basis, left]))
        self._chi2, self._freedom = float(left @ left), max(len(bjd) - len(columns), 1)
        scatter2 = 2 * self._variance * max(self._chi2 / self._freedom, _LEAST_NOISE)
        self._ridge = 1 / (_AMPLITUDE_REACH**2 * scatter2)

    def score(self, orbits: Floats, knee: float) -> tuple[Floats, Floats, Floats]:
        """Return each trial orbit's log marginal likelihood, 0 for its unknown ln τ, and its noise factor."""
        removed, volume = self._solve(orbits)[4:]
        left, noise = self._noise(removed)
        return -0.5 * (left / noise + (self._freedom - 4) * np.log(noise) + volume), 0 * noise, noise

    def best_fit(self, orbits: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each orbit's best Thiele–Innes constants A, B, F and G, parallax and jitter, in mas."""
        here = orbits.copy()
        here[TURNS] += (self.epoch - self._model_epoch) * orbits[FREQUENCY]
        solved = self._solve(here)
        wobble = np.einsum("aid,ad->id", self._columns(orbits), solved[:4])
        jitter = np.sqrt(self._variance * np.maximum(2 * self._noise(solved[4])[1] - 1, 0.1))
        return solved[[0, 2, 1, 3]], self._parallax @ (self._y[:, None] - wobble), jitter

    def _solve(self, orbits: Floats) -> Floats:
        """Return the rows of `_solutions`, the least-squares fit of each orbit with a free orientation."""
        free = orbits.copy()
        free[ALONG], free[ACROSS], free[FREE] = 1, 0, 1
        return _solutions(self._days, self._scans, self._absorbed, self._ridge, free)

    def _noise(self, removed: Floats) -> tuple[Floats, Floats]:
        """Return the χ² that is left after `removed`, and the fitted factor on the noise's variance."""
        left = np.maximum(self._chi2 - removed, 0)
        return left, np.maximum(left / self._freedom, _LEAST_NOISE)

    def _columns(self, orbits: Floats) -> Floats:
        """Return the whitened design columns of A, F, B and G (4 × transits × orbits)."""
        x_and_y = places(self._days + (self.epoch - self._model_epoch), orbits)
        return (self._scans[:, None, :, None] * x_and_y).reshape(4, len(self._days), -1)
