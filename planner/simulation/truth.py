"""A star's true parameters, and the measurements that it would give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from inference.model.samples import Samples
from inference.model.velocities import Velocities
from inference.results.posterior import Posterior
from inference.results.prediction import closest_draw, predict
from inference.results.signals import signals_of
from planner.simulation.spots import Spots


class Orbit(NamedTuple):
    """Keplerian elements, in days, m/s and radians."""

    period: float
    k: float
    e: float
    omega: float
    mean_anomaly: float


def as_draw(orbits: Sequence[Orbit], epoch: float, jitter: float) -> Samples:
    """One parameter vector with these orbits at the epoch (BJD), one instrument's jitter, and no offset."""
    elements = dict(zip(Orbit._fields, np.transpose(orbits)[:, None], strict=True))
    one = np.ones((1, 1))
    return Samples(epoch=epoch, offset=0 * one, jitter=jitter * one, trend=np.empty((1, 0)), **elements)


@dataclass(frozen=True, eq=False)
class Truth:
    """A star's true parameters: one draw, with a column for each of `instruments` and one for any other."""

    draw: Samples
    instruments: tuple[str, ...]
    spots: Spots | None = None

    def measure(
        self, known: Posterior, bjd: float, error: float, instrument: str, noise: float
    ) -> Velocities:
        """Return `known.data` with one more simulated measurement; `noise` is a standard normal number.

        Only the data and priors of `known` are used: activity continues from the earlier measurements.
        """
        data = known.data
        if len(data):
            own = [self.instruments.index(n) if n in self.instruments else -1 for n in data.instruments]
            coming = predict(known, _with_columns(self.draw, own), np.array([bjd]), instrument)
            mean, variance = coming.mean.item(), coming.variance.item()
        else:
            activity = known.priors.activity
            mean = self.draw.velocity(bjd).item() + self.draw.offset[0, -1]
            variance = self.draw.jitter[0, -1] ** 2 + (activity.amplitude**2 if activity else 0)
        mean += self.spots.velocity(np.array([bjd])).item() if self.spots else 0
        rv = mean + noise * np.sqrt(variance + error**2)
        indicators = {name: np.append(values, np.nan) for name, values in data.indicators.items()}
        steps = [step._replace(rows=np.append(step.rows, False)) for step in data.steps]
        columns = [*data.bjd, bjd], [*data.rv, rv], [*data.error, error]
        return Velocities(*columns, [*data.instrument, instrument], indicators, steps)

    def compare(self, posterior: Posterior) -> tuple[bool, float]:
        """Whether the posterior is wrong, and the mean of K / true K − 1 over its real, secure planets.

        It is wrong if a secure planet is false, or its true period or K lies outside its 99.7% interval.
        """
        real = np.vstack([self.draw.period, self.draw.k]).T[self.draw.k[0] > 0]
        secure = [signal for signal in signals_of(posterior) if signal.secure]
        if not (secure and len(real)):
            return bool(secure), np.nan
        wrong, errors = False, []
        for signal in secure:
            true = real[np.abs(np.log(real[:, 0] / np.median(signal.period))).argmin()]
            low, high = np.percentile([signal.period, signal.k], (0.15, 99.85), axis=1)
            # A fixed period has no width, but for rounding.
            wrong |= bool(((true < low * (1 - 1e-12)) | (true > high * (1 + 1e-12))).any())
            errors.append(np.median(signal.k) / true[1] - 1)
        return wrong, float(np.mean(errors))


def draw_truth(posterior: Posterior, rng: np.random.Generator) -> Truth:
    """Draw a truth from the posterior: a model by its probability, then one of its draws."""
    weights = np.array([weight for weight, _ in posterior.mixture])
    samples = posterior.mixture[rng.choice(len(weights), p=weights / weights.sum())][1].samples
    draw = samples.take([rng.integers(len(samples))])
    if len(posterior.data):
        return _as_truth(draw, posterior.data)
    jitter = posterior.priors.jitter.draw(1, rng)[None]
    return Truth(replace(draw, offset=np.zeros((1, 1)), jitter=jitter), ())


def best_fit(posterior: Posterior) -> Truth:
    """Take as the truth the best model's draw that lies closest to the measurements."""
    samples, data = posterior.best.samples, posterior.data
    return _as_truth(closest_draw(data, samples), data)


def _as_truth(draw: Samples, data: Velocities) -> Truth:
    """A draw as the truth, in which any new instrument is like the latest one."""
    columns = [*range(len(data.instruments)), data.instrument_index[-1]]
    return Truth(_with_columns(draw, columns), data.instruments)


def _with_columns(draw: Samples, columns: list[int]) -> Samples:
    """The draw with only these instruments' columns of offset and jitter."""
    return replace(draw, offset=draw.offset[:, columns], jitter=draw.jitter[:, columns])
