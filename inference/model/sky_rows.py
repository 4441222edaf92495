"""Astrometry as more rows of the normal equations.

Given the inclination, the node and the parallax, an orbit moves the star on the sky in proportion to the two
amplitudes that it has in the velocities. The barycentre's place, motion and perspective acceleration are
linear too, and are integrated out here. What is left is a term for the amplitudes' Gram matrix.

The star's own coordinates, PARALLAX and JITTER, are standard normal under the prior.
"""

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from inference.model.astrometry import BARYCENTRE_SIGMA, Astrometry, ProperMotions, SkyDraws
from inference.model.normal_equations import independent_gram
from inference.orbits.design import ACROSS, ALONG, ECCENTRICITY, FREE, FREQUENCY
from inference.orbits.kepler import YEAR
from inference.orbits.kernel import LANES, Floats, kernel, load_lanes
from inference.orbits.sky import axis_per_speed, fill_places, mean_and_slope, seen_along

PARALLAX, JITTER = range(2)
# Log-normal priors: the median in mas, and the sigma of the logarithm.
_ANY_PARALLAX, _TRANSIT_JITTER = (10.0, 2.0), (0.05, 1.5)
# The barycentre's columns in `Astrometry.single_star`. Its place and motion count from those that fit best.
_N_BARYCENTRE = 5
# The days over which Hipparcos and Gaia's third release measured a proper motion.
_MISSIONS = np.repeat([3.36 * YEAR, 2.76 * YEAR], 2)
# In mas/yr: how far the frames of two of Gaia's releases may spin against each other, for a bright star.
_FRAME_SPIN = 0.08
_EAST_THEN_NORTH = np.tile([np.pi / 2, 0], 3)[:, None]
# Transits are taken this many at a time, so that their columns stay in the cache.
_ROWS = 32


@kernel
def _project(sine: Floats, cosine: Floats, view: Floats, column: int, design: Floats) -> None:
    """Project the columns X and Y onto each scan in place, as `seen_along` does. `view` is from `_views`."""
    for i in range(len(sine)):
        x, y, s, c = design[i, column], design[i, column + 1], sine[i], cosine[i]
        for lane in range(LANES):
            p, q = c * view[0, lane] + s * view[1, lane], s * view[2, lane] - c * view[3, lane]
            first, second = x[lane] * p + y[lane] * q, y[lane] * p - x[lane] * q
            x[lane], y[lane] = view[4, lane] * first + view[5, lane] * second, view[6, lane] * second


@kernel
def _eliminate(gram: Floats, first: int, log_det: Floats) -> None:
    """Integrate out the barycentre, whose rows start at `first`, from a Gram matrix's lower triangle."""
    size = len(gram)
    for a in range(size):
        for b in range(a):
            for lane in range(LANES):
                gram[b, a, lane] = gram[a, b, lane]
    column, inverse = np.empty((size, LANES)), np.empty(LANES)
    for k in range(first, first + _N_BARYCENTRE):
        for lane in range(LANES):
            pivot = max(gram[k, k, lane], 0.0) + BARYCENTRE_SIGMA**-2
            inverse[lane] = 1 / pivot
            log_det[lane] += np.log(pivot * BARYCENTRE_SIGMA**2)
        for a in range(size):
            for lane in range(LANES):
                column[a, lane] = gram[a, k, lane]
        for a in range(size):
            for b in range(size):
                for lane in range(LANES):
                    gram[a, b, lane] -= column[a, lane] * column[b, lane] * inverse[lane]


@kernel
def _grams(
    scans: Floats, fixed: Floats, orbits: Floats, views: Floats, motions: Floats, star: Floats
) -> Floats:
    """Return each draw's Gram matrix. `fixed` has a row for each transit and each whitened proper motion."""
    days, sine, cosine, variance = scans[0], scans[1], scans[2], scans[3]
    count, moving, seen = star.shape[1], 2 * len(orbits), len(days)
    out, gram = np.empty((moving + 1, moving + 1, count)), np.empty((moving + 7, moving + 7, LANES))
    design, group = np.empty((_ROWS, moving, LANES)), np.zeros(_ROWS, np.int64)
    orbit, view = np.empty((len(orbits), 6, LANES)), np.empty((len(orbits), 7, LANES))
    own, none, unit = np.empty((2, LANES)), np.zeros((1, LANES)), np.ones(len(motions))
    for start in range(0, count, LANES):
        load_lanes(star, start, own)
        for planet in range(len(orbits)):
            load_lanes(orbits[planet], start, orbit[planet])
            load_lanes(views[planet], start, view[planet])
        gram.fill(0.0)
        log_det = np.zeros(LANES)
        for first in range(0, seen, _ROWS):
            part = slice(first, min(first + _ROWS, seen))
            for planet in range(len(orbits)):
                fill_places(days[part], orbit[planet], 2 * planet, design)
                _project(sine[part], cosine[part], view[planet], 2 * planet, design)
            independent_gram(design, fixed[part], variance[part], group, own[JITTER:], gram, log_det)
        for row in range(len(motions)):
            load_lanes(motions[row], start, design[row])
        independent_gram(design, fixed[seen:], unit, group, none, gram, log_det)
        _eliminate(gram, moving, log_det)
        shift, data = moving + _N_BARYCENTRE, moving + _N_BARYCENTRE + 1
        for lane in range(min(LANES, count - start)):
            parallax, at = own[PARALLAX, lane], start + lane
            for a in range(moving):
                for b in range(a + 1):
                    out[a, b, at] = gram[a, b, lane]
                out[moving, a, at] = gram[data, a, lane] - parallax * gram[shift, a, lane]
            cross = parallax * gram[shift, shift, lane] - 2 * gram[data, shift, lane]
            out[moving, moving, at] = gram[data, data, lane] + parallax * cross + log_det[lane]
    return out


class SkyRows:
    """The astrometric terms of one star's likelihood, with time counted from `epoch`."""

    def __init__(self, astrometry: Astrometry, epoch: float) -> None:
        self.astrometry, self.epoch, motions = astrometry, epoch, astrometry.proper_motions
        bjd, position, error, angle, _ = astrometry.columns
        self._scans = np.array([bjd - epoch, np.sin(angle), np.cos(angle), error**2])
        rows, sigma = np.column_stack([astrometry.single_star, position]), error
        self._whiten, parallax = motion_whitener(astrometry), _ANY_PARALLAX
        if motions:
            steady = np.tile(np.eye(2, 6, 2), (3, 1))
            rows = np.vstack([rows, self._whiten @ np.column_stack([steady, motions.motion])])
            sigma = np.append(error, np.ones(len(self._whiten)))
            if not len(bjd):
                parallax = motions.parallax, motions.parallax_error / motions.parallax
        # Taking off the best single star keeps the sums small, and so exact.
        uniform_motion = rows[:, :-1] * [1, 1, 1, 1, 0, 1]  # the perspective term's prior stays about 0
        best = np.linalg.lstsq(uniform_motion / sigma[:, None], rows[:, -1] / sigma)[0]
        rows[:, -1] -= rows[:, :-1] @ best
        self._fixed, self._best_parallax = rows, best[-1]
        self._constant = len(rows) * np.log(2 * np.pi) - 2 * np.log(np.diag(self._whiten)).sum()
        self._medians, self._sigmas = np.array([parallax, _TRANSIT_JITTER]).T[:, :, None]

    def cost(self, n_planets: int) -> float:
        """Return the work of one evaluation, in solutions of Kepler's equation."""
        return (self.astrometry.n_transits + 20 * len(self._whiten) + 20) * (1.3 * n_planets + 0.7)

    def values(self, star: Floats) -> Floats:
        """The parallax and the jitter in mas, from their coordinates."""
        return self._medians * np.exp(self._sigmas * star)

    def coordinates(self, parallax: Floats, jitter: Floats) -> Floats:
        """Return the standard normal coordinates of a parallax and a jitter in mas."""
        return np.log(np.array([parallax, jitter]) / self._medians) / self._sigmas

    def draws(self, angles: Floats, star: Floats) -> SkyDraws:
        """Return the astrometric parameters, from the orbits' angles and the star's coordinates."""
        parallax, jitter = self.values(star)
        return SkyDraws(inclination=angles[:, 0].T, node=angles[:, 1].T, parallax=parallax, jitter=jitter)

    def grams(self, orbits: Floats, angles: Floats, star: Floats) -> Floats:
        """For each draw (the last axis), the lower triangle of Xᵀ C⁻¹ X: X is the amplitudes, then the data.

        The data's own entry also holds ln det 2πC. `angles` is planets × (inclination, node) × draws.
        """
        parallax, jitter = self.values(star)
        inclination, node = angles[:, 0], angles[:, 1]
        size = parallax * axis_per_speed(1 / orbits[:, FREQUENCY], orbits[:, ECCENTRICITY], inclination)
        ties = orbits[:, [ALONG, ACROSS, FREE]] * size[:, None]
        free = orbits.copy()
        free[:, ALONG], free[:, ACROSS], free[:, FREE] = 1, 0, 1
        own = np.array([parallax - self._best_parallax, jitter**2])
        motions = self._motions(orbits, angles, ties)
        out = _grams(self._scans, self._fixed, free, _views(inclination, node, ties), motions, own)
        out[-1, -1] += self._constant
        return out

    def _motions(self, orbits: Floats, angles: Floats, ties: Floats) -> Floats:
        """Rows × amplitudes × draws: what each amplitude adds to the whitened proper motions."""
        out = np.empty((len(self._whiten), 2 * len(orbits), orbits.shape[2]))
        if motions := self.astrometry.proper_motions:
            for j, (along, across, free) in enumerate(ties):
                first, second = self._whiten @ motion_columns(motions, self.epoch, orbits[j], *angles[j])
                out[:, 2 * j], out[:, 2 * j + 1] = along * first + across * second, free * second
        return out


def motion_columns(
    motions: ProperMotions, epoch: float, orbit: Floats, inclination: Floats, node: Floats
) -> Floats:
    """2 × 6 × draws: what 1 mas of a₀ cos ω, and of −a₀ sin ω, adds to each proper motion."""
    days = np.array(motions.bjd) - epoch
    mean, slope = mean_and_slope(days, _MISSIONS, orbit)
    between = (mean[:, 2:] - mean[:, :2]) / (days[2:] - days[:2])[:, None]
    x, y = YEAR * np.concatenate([slope[:, :2], between, slope[:, 2:]], axis=1)
    return seen_along(_EAST_THEN_NORTH, x, y, inclination, node)


def _views(inclination: Floats, node: Floats, ties: Floats) -> Floats:
    """Planets × 7 × draws: cos Ω and sin Ω, the same times cos i, and ALONG, ACROSS and FREE in mas."""
    line = np.stack([np.cos(node), np.sin(node)], axis=1)
    return np.ascontiguousarray(np.concatenate([line, line * np.cos(inclination)[:, None], ties], axis=1))


def motion_whitener(astrometry: Astrometry) -> Floats:
    """Return the matrix (rows × 6) that makes the proper motions independent, with unit errors.

    Gaia's own pair was made from the transits, so beside them it is left out.
    """
    if not (motions := astrometry.proper_motions):
        return np.empty((0, 6))
    pairs = zip(np.reshape(motions.error, (3, 2)), motions.correlation, strict=True)
    covariance = block_diag(*(np.outer(error, error) * [[1, r], [r, 1]] for error, r in pairs))
    if astrometry.n_transits:
        covariance = covariance[:4, :4] + _FRAME_SPIN**2 * np.tile(np.eye(2), (2, 2))
    return solve_triangular(np.linalg.cholesky(covariance), np.eye(len(covariance), 6), lower=True)
