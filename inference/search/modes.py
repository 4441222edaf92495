"""The hierarchical search: add a planet to good smaller systems, then seek each again with the rest held."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from inference.model.density import ModelDensity
from inference.model.kalman import HARMONICS
from inference.model.learned_likelihood import LearnedLikelihood
from inference.model.likelihood import Likelihood
from inference.model.priors import PlanetPrior
from inference.model.space import LOG_PERIOD, LOG_SCALE, VECTOR, is_circular
from inference.orbits.kernel import Floats
from inference.sampling.proposals import PlanetProposals, SystemProposal, prior_proposals
from inference.sampling.weights import normalised
from inference.search.climbing import Modes, climb, highest
from inference.search.keplerogram import Residuals, flattened, keplerogram, peaks_near
from inference.search.noise_starts import NoiseStarts
from inference.search.periastra import sharing_periastra
from inference.search.sky_starts import SkyStarts
from inference.search.suspects import suspects

# Budgets at effort 1, in solutions of Kepler's equation: for one Keplerogram's eccentric trials, for all
# Keplerograms of a round, and for one Newton step from all of a round's starts.
_TRIAL_WORK, _SCAN_WORK, _CLIMB_WORK = 3e6, 3e7, 1e6
_FEWEST_TRIALS, _MOST_ROUNDS = 5000, 4
# Under learned noise many modes differ in the noise alone, and fewer are worth a scan.
_NOISY_SYSTEMS = 2
# A planet that is taken out of the spots is tried with this many rotation periods.
_ROTATIONS = 2
# This many orbits are tried in place of a drift.
_ORBITS_FOR_A_DRIFT = 3
# A round of searching again is followed by another if it raised the best mode by this many nats.
_PROGRESS = 1.0


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The result of a search: the density with any outliers found, its modes, and planet proposals."""

    density: ModelDensity
    modes: Modes
    planets: PlanetProposals


def search(
    density: ModelDensity,
    smaller: Modes | None,
    rng: np.random.Generator,
    effort: float,
    tick: Callable[[], None],
) -> SearchResult:
    """Return a model's modes, sought from the modes of the model with one planet fewer, if there is one."""
    space, scanner = density.space, _Scanner(density, rng, effort, tick)
    last = len(space.planets) - 1
    if smaller is None:
        draws = SystemProposal(density, scanner.priors).draw(512, rng)
        modes = climb(density, highest(density, draws, 3 + 4 * len(space.planets)), tick)
    else:
        blank = scanner.priors[space.planets[last]].draw(len(smaller), rng)
        systems = space.inserted(smaller.x.T, last, blank)[:, : scanner.scans]
        least = smaller.log_mass[0] - 10 - len(density.likelihood.days) / 2
        systems = systems[:, smaller.log_mass[: scanner.scans] > least]
        if scanner.noise:
            systems = systems[:, :_NOISY_SYSTEMS]
        if last > 0:
            systems = np.hstack([systems, _circularised(density, systems[:, :1])])
        modes = scanner.scan([(system, last) for system in systems.T])
        if scanner.noise:
            modes = modes.joined(scanner.scan_with_white_noise(scanner.noise, systems[:, :1], last))
    modes = scanner.refit_noise(scanner.with_other_periods(modes))
    for _ in range(_MOST_ROUNDS if last > 0 or (last == 0 and (smaller is None or scanner.noise)) else 0):
        leaders = modes.x[: 1 if scanner.noise else max(scanner.scans // (2 * last + 2), 1)]
        best = modes.log_mass[0]
        modes = modes.joined(scanner.scan([(x, j) for x in leaders for j in range(last + 1)]))
        if modes.log_mass[0] < best + _PROGRESS:
            break
        modes = scanner.refit_noise(modes)
    return SearchResult(scanner.density, scanner.with_mirrors(modes), scanner.proposals())


def _circularised(density: ModelDensity, x: Floats) -> Floats:
    """Return the points with nearly circular orbits, as one eccentric orbit can mimic two near 2:1."""
    x = x.copy()
    for prior, block in density.space.parts:
        if not is_circular(prior):
            x[block][VECTOR] *= 0.2
    return x


class _Scanner:
    """Turns Keplerograms into modes, and remembers which periods they favoured."""

    def __init__(
        self, density: ModelDensity, rng: np.random.Generator, effort: float, tick: Callable[[], None]
    ) -> None:
        self.density, self.rng, self.tick = density, rng, tick
        data, space = density.likelihood.data, density.space
        self.priors = prior_proposals(density)
        self.favoured: dict[object, list[Floats]] = {prior: [] for prior in space.planets}
        astrometry = density.priors.astrometry
        trial_cost = len(data) + 20 + (2 * astrometry.n_transits if astrometry else 0)
        alone = 4 if len(space.planets) == 1 else 1  # a first planet needs only one Keplerogram
        affordable = alone * effort * _TRIAL_WORK / trial_cost
        self.trials = int(np.clip(affordable, _FEWEST_TRIALS, alone * effort * 20000 + 5000))
        cells = max((len(proposal.grid) for proposal in self.priors.values()), default=0)
        scan_cost = (cells / 2 + 2 * self.trials) * trial_cost
        self.scans = int(np.clip(effort * _SCAN_WORK / scan_cost, 2, 2 + 4 * effort))
        step_cost = density.cost * (space.size + 2) ** 2 / 2
        self.starts = int(np.clip(effort * _CLIMB_WORK / step_cost, 12, 16 + 48 * effort))

    @property
    def noise(self) -> NoiseStarts | None:
        """The maker of starting points for learned noise, or None under white noise."""
        likelihood = self.density.likelihood
        return NoiseStarts(self.density, likelihood) if isinstance(likelihood, LearnedLikelihood) else None

    @property
    def sky(self) -> SkyStarts | None:
        """The maker of starting points for astrometry, or None if the star has none."""
        rows = self.density.likelihood.sky
        return SkyStarts(self.density, rows) if rows else None

    def with_mirrors(self, modes: Modes) -> Modes:
        """Return the modes with, under astrometry, the mirror images of the best."""
        if sky := self.sky:
            for planet in range(len(self.density.space.planets)):
                starts = sky.mirrored(modes.x[: self.starts // 2].T, planet)
                modes = modes.joined(climb(self.density, starts, self.tick))
        return modes

    def with_other_periods(self, modes: Modes) -> Modes:
        """Return the modes with those in which a very eccentric orbit has a multiple of its period."""
        for planet in range(len(self.density.space.planets)):
            if (starts := sharing_periastra(self.density.space, modes.x[0], planet)).size:
                modes = modes.joined(climb(self.density, starts, self.tick))
        return modes

    def refit_noise(self, modes: Modes) -> Modes:
        """Return the modes after seeking outliers, the rotation and a drift, with the orbits held."""
        for _ in range(_MOST_ROUNDS):
            if not (noise := self.noise):
                break
            best, n_planets = modes.x[:1].T, len(self.density.space.planets)
            found = suspects(self.density, noise.likelihood, best)
            if len(found) == len(noise.likelihood.suspects):
                starts = np.hstack([noise.with_best_rotations(best), noise.with_drift(best)])
                return modes.joined(climb(self.density, starts, self.tick))
            self.density = ModelDensity(noise.likelihood.with_suspects(found), self.density.priors, n_planets)
            starts = np.hstack([modes.x[: self.starts // 2].T, noise.without_activity(best)])
            modes = climb(self.density, starts, self.tick)
        return modes

    def scan(self, systems: list[tuple[Floats, int]]) -> Modes:
        """Return the modes found by a Keplerogram for one planet of each (point, planet index) pair."""
        each, likelihood = max(2 * self.starts // len(systems), 4), self.density.likelihood
        found = [
            self._replacements(likelihood, system[:, None], planet, each, rank)
            for rank, (system, planet) in enumerate(systems, start=3 if self.noise else 1)
        ]
        return climb(self.density, self._best(np.hstack(found), self.starts), self.tick)

    def scan_with_white_noise(self, noise: NoiseStarts, system: Floats, planet: int) -> Modes:
        """Return the modes of a planet that the learned noise may have absorbed.

        It is sought as though the noise were white, and then as though the suspects were good too: a
        periastron passage begins as one wild point.
        """
        likelihood, white = noise.likelihood, noise.with_white_noise(system)
        trusting = [likelihood.with_suspects(likelihood.suspects[:0])] if len(likelihood.suspects) else []
        peaks = [self._replacements(each, white, planet, self.starts) for each in (likelihood, *trusting)]
        starts = [self._best(np.hstack(peaks), self.starts // 3)]
        starts += self._starts_at_harmonics(noise, system, planet)
        if (steady := noise.without_drift(white)) is not None:
            starts.append(self._replacements(likelihood, steady, planet, _ORBITS_FOR_A_DRIFT))
        return climb(self.density, np.hstack(starts), self.tick)

    def _starts_at_harmonics(self, noise: NoiseStarts, system: Floats, planet: int) -> list[Floats]:
        """Return starts with the planet at the rotation or a harmonic, and the rotation sought again.

        Spots can take a false period so as to have a planet among their harmonics.
        """
        if (spotless := noise.without_spots(system)) is None:
            return []
        prior, rotation = self.density.space.planets[planet], noise.rotation(system)
        residuals = self._residuals(noise.likelihood, spotless, planet)
        periods = rotation / np.arange(1, HARMONICS + 1)
        peaks, factors = peaks_near(periods, residuals, prior, self.priors[prior].grid, self.rng)
        starts = self._starts(spotless, planet, peaks, factors)
        return [noise.with_best_rotations(start[:, None])[:, :_ROTATIONS] for start in starts.T]

    def _best(self, starts: Floats, count: int) -> Floats:
        """Return the `count` starts with the highest density times width in frequency."""
        merit = self.density.log_objective(starts)
        for log_period in starts[self.density.space.rows(LOG_PERIOD)]:
            merit += np.minimum(log_period - np.log(self.density.likelihood.data.baseline + 1e-3), 0)
        return starts[:, np.argsort(-merit)[:count]]

    def _replacements(
        self, likelihood: Likelihood, system: Floats, planet: int, count: int, rank: int = 1
    ) -> Floats:
        """Return the system with the planet at each peak that the velocities or the astrometry show.

        The systems of one round are much alike, so the later ones, by `rank`, get fewer eccentric trials.
        """
        self.tick()
        prior, sky, starts = self.density.space.planets[planet], self.sky, []
        grid = self.priors[prior].grid
        if len(likelihood.data):
            residuals = self._residuals(likelihood, system, planet)
            trials = max(self.trials // rank, _FEWEST_TRIALS)
            found = keplerogram(residuals, prior, grid, self.rng, trials=trials, peaks=count)
            self._record_periodogram(prior, found.periodogram)
            starts.append(self._starts(system, planet, found.peaks, found.noise))
        if sky and sky.astrometry.n_transits:
            peaks, periodogram = sky.scan(system, planet, grid, self.rng, self.trials, count)
            self._record_periodogram(prior, periodogram)
            starts.append(peaks)
        if sky and sky.astrometry.proper_motions:
            starts += [sky.annealed(starts[0], planet, self.rng, self.tick)] if len(likelihood.data) else []
            starts.append(sky.blind(system, planet, self.priors[prior], self.rng, count))
        return np.hstack(starts)

    def _record_periodogram(self, prior: PlanetPrior, periodogram: Floats) -> None:
        """Record a periodogram's posterior over the cells of period, for `proposals`."""
        before = self.priors[prior].grid.prior
        exact = normalised(periodogram + np.log(before + 1e-300))
        self.favoured[prior].append((exact + flattened(periodogram, before, 200)) / 2)

    def _residuals(self, likelihood: Likelihood, system: Floats, planet: int) -> Residuals:
        """Return the data as a scan for one planet sees them, with the system's other planets held."""
        space = self.density.space
        held, scales = np.arange(len(space.planets)) != planet, np.exp(system[space.rows(LOG_SCALE), 0])
        orbits, jitter = self.density.orbits(system)[held], np.exp(system[space.jitters, 0])
        return Residuals(likelihood, orbits, 3 * scales[held], jitter, system[space.noise])

    def _starts(self, system: Floats, planet: int, peaks: Floats, factors: Floats) -> Floats:
        """Return the system with the planet at each peak, and its noise variance times that peak's factor."""
        space, starts = self.density.space, np.repeat(system, len(factors), axis=1)
        starts[space.blocks[planet]] = peaks
        formal, jitter = self.density.likelihood.typical_variance[:, None], np.exp(system[space.jitters])
        jitter2 = np.maximum(factors * (formal + jitter**2) - formal, 0.1 * formal)
        starts[space.jitters] = 0.5 * np.log(jitter2)
        if self.noise:
            starts = self.noise.rescaled(starts, np.sqrt(factors))
        return sky.oriented(space.clip(starts), planet) if (sky := self.sky) else space.clip(starts)

    def proposals(self) -> PlanetProposals:
        """Return a proposal for each planet prior: half the prior, and half the periodograms seen."""
        seen = {key: np.mean(self.favoured[key] or [own.periods], 0) for key, own in self.priors.items()}
        return {key: replace(own, periods=(own.periods + seen[key]) / 2) for key, own in self.priors.items()}
