"""Replaying a real campaign from part way, with chosen times: the experiment of Loredo et al. (2012).

The best fit to all measurements stands for the truth. From the first few, a measurement is simulated at
the time of most gain before the real campaign ended, the posterior is updated, and so on.
"""

from dataclasses import dataclass

import numpy as np

from inference import fit
from inference.model.velocities import Velocities
from inference.results.posterior import Posterior
from planner.information.gain import gain
from planner.simulation.truth import best_fit


@dataclass(frozen=True, eq=False, kw_only=True)
class Replay:
    """The posteriors at the `start`, after the `real` later measurements, and after the `chosen` ones."""

    start: Posterior
    real: Posterior
    chosen: Posterior
    bjd: tuple[float, ...]
    bits: tuple[float, ...]


def replay(real: Posterior, first: int, count: int, rng: np.random.Generator) -> Replay:
    """Keep the `first` measurements and simulate `count` more, with the median error of the later ones."""

    def refit(data: Velocities, previous: Posterior | None) -> Posterior:
        noise = "auto" if real.learned else "white"
        return fit(data, real.priors, planets=real.best.n_planets, noise=noise, previous=previous, rng=rng)

    data, truth, error = real.data, best_fit(real), float(np.median(real.data.error[first:]))
    known = start = refit(data.take(np.arange(first)), None)
    begin, end = data.bjd[first - 1], data.bjd[-1]
    step = min(1, truth.draw.period.min(initial=np.inf) / 50)  # days between candidate times
    times = np.linspace(begin, end, int(np.clip((end - begin) / step, count, 5000)) + 1)[1:]
    bjd, bits = [], []
    for remaining in reversed(range(count)):
        curve = gain(known, times[: len(times) - remaining], error, rng=rng).bits
        best = int(curve.argmax())
        bjd.append(float(times[best]))
        bits.append(float(curve[best]))
        known = refit(truth.measure(known, bjd[-1], error, known.data.instrument[-1], rng.normal()), known)
        times = times[best + 1 :]
    return Replay(start=start, real=real, chosen=known, bjd=tuple(bjd), bits=tuple(bits))
