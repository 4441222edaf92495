"""Starting points for the optimiser, for a star with astrometry."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from inference.model.density import ModelDensity
from inference.model.period_grid import PeriodGrid
from inference.model.sky_rows import PARALLAX, SkyRows
from inference.model.space import LOG_PERIOD, LOG_SCALE, VECTOR, is_circular, pole_of, pole_rows
from inference.orbits.design import ECCENTRICITY, FREQUENCY
from inference.orbits.kernel import Floats
from inference.orbits.sky import axis_per_speed, campbell
from inference.sampling.proposals import PlanetProposal
from inference.search.climbing import climb, highest
from inference.search.keplerogram import keplerogram
from inference.search.sky_scan import SkyResiduals

# Proper motions are too few to solve for an orientation, so these are tried: inclinations, then nodes.
_TRIAL_ANGLES = np.radians(np.meshgrid([8, 25, 60, 120, 155, 172], np.arange(0, 360, 45))).reshape(2, -1)
# Nor have they a periodogram: this many orbits are drawn from the prior.
_BLIND_TRIALS = 4000
# Precise ones are let in by steps, with errors of these shares of their own change. The first ignores them.
_ANNEALING_ERRORS = (100, 0.2, 0.03, 0.005)
# The orbits that are drawn from what the velocities allow, and those that are climbed from at each step.
_N_TRIALS, _N_CLIMBS = 128, 12
_LEAST_PARALLAX = 0.01


class SkyStarts:
    """Makers of starting points in one model's space. Points are columns."""

    def __init__(self, density: ModelDensity, sky: SkyRows) -> None:
        self.density, self.space, self.sky, self.astrometry = density, density.space, sky, sky.astrometry

    def scan(
        self, system: Floats, planet: int, grid: PeriodGrid, rng: np.random.Generator, trials: int, peaks: int
    ) -> tuple[Floats, Floats]:
        """Return the system with the planet at each peak of the transits, and their periodogram on `grid`."""
        prior, residuals = self.space.planets[planet], self._residuals(system, planet)
        own = PeriodGrid(prior.period_law, self.astrometry.baseline)
        found = keplerogram(residuals, prior, own, rng, trials=trials, peaks=peaks)
        starts = np.repeat(system, found.peaks.shape[1], axis=1)
        starts[self.space.blocks[planet]] = block = found.peaks
        if not is_circular(prior) and not prior.transit:
            turns = (self.density.epoch - residuals.epoch) * np.exp(-block[LOG_PERIOD])
            vector = (block[VECTOR][0] + 1j * block[VECTOR][1]) * np.exp(2j * np.pi * turns)
            starts[self.space.blocks[planet]][VECTOR] = vector.real, vector.imag
        starts = self._solved(starts, planet, residuals, set_scale=True)
        # Each cell of `grid` gets the mean likelihood of the cells that it overlaps.
        likelihood, cells = np.exp(found.periodogram - found.periodogram.max()), grid.cell(own.centres)
        total = np.bincount(cells, likelihood, len(grid)) + likelihood[own.cell(grid.centres)]
        mean = total / (np.bincount(cells, minlength=len(grid)) + 1)
        return self._with_jitters(starts), np.log(mean + 1e-300)

    def blind(
        self, system: Floats, planet: int, prior: PlanetProposal, rng: np.random.Generator, count: int
    ) -> Floats:
        """Return the system with the planet at each of the best of many draws from its prior."""
        starts = np.repeat(system, _BLIND_TRIALS, axis=1)
        starts[self.space.blocks[planet]] = prior.draw(_BLIND_TRIALS, rng)
        return highest(self.density, starts, count)

    def annealed(
        self, starts: Floats, planet: int, rng: np.random.Generator, tick: Callable[[], None]
    ) -> Floats:
        """Return starts from the velocities, annealed toward modes that also fit the proper motions.

        Those modes are needles. From a start beside one, a climb would sooner give up the velocities.
        """
        if not starts.shape[1]:
            return starts
        velocities_only, *steps = (self._with_wider_errors(share) for share in _ANNEALING_ERRORS)
        modes = climb(velocities_only.density, starts[:, :_N_CLIMBS], tick)
        starts = steps[0].oriented(self.space.clip(modes.mixture(_N_CLIMBS).draw(_N_TRIALS, rng)), planet)
        for step in steps:
            starts = climb(step.density, highest(step.density, starts, _N_CLIMBS), tick).x.T
        return starts

    def oriented(self, starts: Floats, planet: int) -> Floats:
        """Return starts from the velocities, with this planet's orbit turned to fit the astrometry."""
        if not starts.shape[1]:
            return starts
        if self.astrometry.n_transits:
            return self._solved(starts, planet, self._residuals(starts[:, :1], planet), set_scale=False)
        trials = [starts.copy() for _ in _TRIAL_ANGLES.T]
        for trial, angles in zip(trials, _TRIAL_ANGLES.T, strict=True):
            self._pole(trial, planet)[:] = pole_of(*angles)[:, None]
        return self._likeliest(trials)

    def mirrored(self, x: Floats, planet: int) -> Floats:
        """Return the mirror images of this planet's orbits, which astrometry can hardly tell from them.

        Transits leave the node open by 180°, which is the sign of the velocity. Proper motions also leave
        open which way the orbit turns, and to find that mode the node must be sought again.
        """
        opposite = x.copy()
        self._pole(opposite, planet)[:] *= -1
        if self.astrometry.n_transits:
            return opposite
        inclination, trials = np.pi - self.density.angles(x)[planet, 0], []
        for node in np.radians(np.arange(0, 360, 10)):
            trials.append(x.copy())
            self._pole(trials[-1], planet)[:] = pole_of(inclination, np.full_like(inclination, node))
        return np.hstack([opposite, self._likeliest(trials)])

    def _with_wider_errors(self, share: float) -> "SkyStarts":
        """Return the same model with the proper motions' errors widened by this share of their change."""
        motions, likelihood = self.astrometry.proper_motions, copy(self.density.likelihood)
        assert motions
        change = np.ptp(np.reshape(motions.motion, (3, 2)), axis=0).max()
        motions = replace(motions, error=tuple(np.hypot(motions.error, share * change)))
        likelihood.sky = SkyRows(replace(self.astrometry, proper_motions=motions), self.sky.epoch)
        density = ModelDensity(likelihood, self.density.priors, len(self.space.planets))
        return SkyStarts(density, likelihood.sky)

    def _solved(self, starts: Floats, planet: int, residuals: SkyResiduals, *, set_scale: bool) -> Floats:
        """Return the starts with the orientation, parallax, jitter and sign that fit the transits."""
        starts, orbit = starts.copy(), self.density.orbits(starts)[planet]
        constants, parallax, jitter = residuals.best_fit(orbit)
        (size, inclination, node), parallax = campbell(*constants), np.maximum(parallax, _LEAST_PARALLAX)
        inclination = np.clip(inclination, 0.05, np.pi - 0.05)
        self._pole(starts, planet)[:] = pole_of(inclination, node)
        starts[self.space.sky] = self.sky.coordinates(parallax, jitter)
        if set_scale:
            k = size / parallax / axis_per_speed(1 / orbit[FREQUENCY], orbit[ECCENTRICITY], inclination)
            starts[self.space.blocks[planet]][LOG_SCALE] = np.log(k / np.sqrt(2) + 1e-300)
        starts = self.space.clip(starts)
        return self._likeliest([starts, self.mirrored(starts, planet)])

    def _with_jitters(self, starts: Floats) -> Floats:
        """Return the starts with lower jitters, where the planet now explains the scatter."""
        trials = [starts.copy() for _ in range(4)]
        for step, trial in enumerate(trials):
            trial[self.space.jitters] -= 1.2 * step
        return self._likeliest([self.space.clip(trial) for trial in trials])

    def _residuals(self, system: Floats, planet: int) -> SkyResiduals:
        """Return the transits as a scan for one planet sees them, with the other planets held."""
        orbits, held = self.density.orbits(system), np.arange(len(self.space.planets)) != planet
        inclination = self.density.angles(system)[:, 0]
        size = axis_per_speed(1 / orbits[:, FREQUENCY], orbits[:, ECCENTRICITY], inclination)
        size *= np.exp(system[self.space.rows(LOG_SCALE)]) * self.sky.values(system[self.space.sky])[PARALLAX]
        return SkyResiduals(self.astrometry, self.density.epoch, orbits[held], 3 * size[held, 0])

    def _pole(self, x: Floats, planet: int) -> Floats:
        """Return a writable view of the two coordinates of one planet's orbital pole."""
        return x[self.space.blocks[planet]][pole_rows(self.space.planets[planet])]

    def _likeliest(self, trials: list[Floats]) -> Floats:
        """Return, for each column, the trial with the highest density."""
        best = self.density.log_objective(np.hstack(trials)).reshape(len(trials), -1).argmax(axis=0)
        return np.array(trials)[best, :, np.arange(len(best))].T
