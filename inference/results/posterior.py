"""The posterior of one star: a set of draws and an evidence for each number of planets."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from inference.model.noise import NoiseDraws, NoiseModel
from inference.model.priors import Priors, UserVerdict
from inference.model.samples import Samples
from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats, Integers

# A model less probable than this cannot move a 95% interval or a gain by much.
RELEVANT = 0.02
# A planet counts as detected once the models without it hold less than this.
_UNDETECTED = 0.01
# The search stops here by default, if the evidence has not stopped it.
USUAL_MOST_PLANETS = 8
_UNLIKELY = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """The posterior for one number of planets, which are in order of their median periods.

    Rows of `samples` are in random order, so the first few are a fair subsample. `log_evidence` is a
    natural logarithm, for velocities in m/s.
    """

    samples: Samples
    log_evidence: float
    log_evidence_error: float
    probability: float = 1.0
    converged: bool = True
    rhat: float = 1.0
    ess: float = 0.0
    slots: tuple[int, ...] = ()  # for each planet, its place in Priors.of_model
    family: Integers | None = None  # which rows share an ancestor, for R-hat after a warm update

    @property
    def n_planets(self) -> int:
        return self.samples.n_planets

    @property
    def has_drift(self) -> bool:
        """Whether its learned noise has a drift in nearly every draw."""
        noise = self.samples.noise
        return noise is not None and bool(np.mean(noise.drift_sigma > 0) > 1 - _UNLIKELY)

    def holds(self, verdict: UserVerdict) -> bool:
        """Return whether one of its orbits has, as its median, the period that a verdict names."""
        return any(map(verdict.matches, np.median(self.samples.period, axis=0)))

    def with_noise(self, noise: NoiseDraws) -> "Model":
        """Return the model with other draws of the learned noise."""
        return replace(self, samples=replace(self.samples, noise=noise))

    def in_slots(self) -> Samples:
        """Return the samples with their planets in the order of `Priors.of_model`."""
        return self.samples.with_planets(np.argsort(self.slots or range(self.n_planets)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Posterior:
    """What `fit` returns: what the data say about one star.

    Attributes:
        data: The measurements that were fitted.
        priors: The priors that were used: those given, with wider limits if the star seems to be a binary,
            and under learned noise the star's expected jitter in place of the default.
        models: One for each number of planets that was tried, fewest first. Each has `n_planets`,
            `probability`, `log_evidence` (natural, for m/s), `converged` and `samples`. When a number of
            planets was asked for, the smaller models are here for their evidence alone.
        best: The model that was asked for, or else the most probable.
        flags: Sentences on what to distrust.
        warm: Whether it was updated from an earlier posterior, without a new search.
    """

    data: Velocities
    priors: Priors
    models: tuple[Model, ...]
    planets: int | None = None
    max_planets: int = USUAL_MOST_PLANETS
    learned: bool = False  # whether the noise is learned, or else white but for `priors.activity`
    flags: tuple[str, ...] = ()
    warm: bool = False
    searched: int = 0  # how many measurements the last full search saw
    missed_mode_log_odds: float = 0.0  # the most that a mode without draws could have gained since
    # The signals that were stored with it, by the star's mass. A changed copy starts without them.
    stored_signals: dict = field(default_factory=dict, init=False, repr=False)

    def predict(self, bjd: ArrayLike) -> Floats:
        """Return times × draws of `best`: the velocity with its activity in m/s, without any offset.

        Each draw's activity lies the same number of standard deviations from its conditional mean at every
        time. So the spread of the draws is right at each time, and their curves are smooth.
        """
        from inference.results.prediction import predict  # which imports this module

        samples = self.best.samples
        if not len(self.data):
            return samples.velocity(bjd)
        expected, latest = predict(self, samples, bjd), self.data.instrument_index[-1]
        activity_sigma = np.sqrt(np.maximum(expected.variance - samples.jitter[:, latest] ** 2, 0))
        deviates = np.random.default_rng(0).standard_normal(len(samples))
        return expected.mean - samples.offset[:, latest] + deviates * activity_sigma

    @property
    def measured(self) -> bool:
        """Whether anything has been measured: a velocity, or astrometry."""
        return len(self.data) > 0 or self.priors.astrometry is not None

    @property
    def first_bjd(self) -> float:
        """The BJD of the first velocity or astrometric transit: infinite if there is none."""
        on_sky = self.priors.astrometry.bjd if self.priors.astrometry else ()
        return float(np.append(self.data.bjd, on_sky).min(initial=np.inf))

    @property
    def best(self) -> Model:
        """The model that was asked for, or else the most probable.

        Astrometry is blind to most short periods, so there a planet that nothing shows would often tip the
        odds. With it, this is the smallest model that is not unlikely. And a further orbit, which could
        stand in for a drift, must beat the factor N that even an undetectable Nth planet can gain. Only
        models that hold the planets which the user has stated are considered.
        """
        if self.priors.astrometry and self.planets is None:
            return self._smallest(_UNLIKELY)
        stated = [verdict for verdict in self.priors.verdicts if verdict.status == "planet"]
        held = [sum(map(model.holds, stated)) for _, model in self.mixture]
        mixture = [each for each, count in zip(self.mixture, held, strict=True) if count == max(held)]
        top = max(range(len(mixture)), key=lambda index: mixture[index][0])
        (weight, model), (rival, smaller) = mixture[top], mixture[max(top - 1, 0)]
        return smaller if weight < model.n_planets * rival and smaller.has_drift else model

    @property
    def detected(self) -> Model:
        """The smallest model that the evidence does not rule out. Its orbits need not be planets."""
        return self._smallest(_UNDETECTED)

    def _smallest(self, probability: float) -> Model:
        """Return the smallest model at which the models' cumulative probability reaches `probability`."""
        fewer = np.cumsum([model.probability for model in self.models])
        return self.models[int(np.searchsorted(fewer, probability))]

    @property
    def noise_model(self) -> NoiseModel | None:
        """The fixed structure of the learned noise, or None if no noise was learned from velocities."""
        noise = self.models[0].samples.noise
        return noise.model if noise and len(self.data) else None

    @property
    def mixture(self) -> tuple[tuple[float, Model], ...]:
        """The models that predictions average over, each with its weight."""
        if self.planets is not None:
            return ((1.0, self.models[-1]),)
        return tuple((model.probability, model) for model in self.models)

    @property
    def relevant(self) -> tuple[Model, ...]:
        """The models probable enough to affect an interval or a gain."""
        return tuple(model for weight, model in self.mixture if weight >= RELEVANT)
