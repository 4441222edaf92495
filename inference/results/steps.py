"""The posterior probability and size of each step in the zero point, averaged over the numbers of planets."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from inference.model.samples import Samples
from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats
from inference.results.activity import mixed_draws
from inference.results.posterior import Posterior

# A step is found above this probability, and absent below its complement.
FOUND = 0.95
# A step is confounded with the orbits if the probability that it exceeds twice the noise is no nearer to 0
# or 1 than this, and its size is this anticorrelated with the orbits' own change across it.
_IN_DOUBT, _ANTICORRELATED = 0.1, -0.6


@dataclass(frozen=True, eq=False)
class StepResult:
    """The posterior of one step. `sizes` are its non-zero draws: the shift of its rows, in m/s.

    `status` is "found", "absent", "confounded" if an orbit could stand in for it, or else "undecided".
    """

    name: str
    rows: np.ndarray
    probability: float
    sizes: Floats
    status: str


def step_results(posterior: Posterior) -> list[StepResult]:
    """The result for each step of the posterior's data that shifts any measurement."""
    data, results = posterior.data, []
    for column, step in enumerate(data.steps):
        if step.rows.any():
            draws = mixed_draws(posterior, len(posterior.best.samples))
            sizes, *others = np.hstack([_step_and_orbits(data, samples, column) for samples in draws])
            probability, status = float(np.mean(sizes != 0)), _status(sizes, *others)
            results.append(StepResult(step.name, step.rows, probability, sizes[sizes != 0], status))
    return results


def step_flags(posterior: Posterior) -> Iterator[str]:
    """A sentence for each step that the data cannot tell from an orbit."""
    for step in step_results(posterior):
        if step.status == "confounded":
            yield (
                f"a step of about {np.median(np.abs(step.sizes)):.0f} m/s in the zero point of {step.name} "
                f"({step.probability:.0%}) cannot be told from an orbit: observe again, or state zero_point"
            )


def _step_and_orbits(data: Velocities, samples: Samples, column: int) -> Floats:
    """Three rows of draws, in m/s: a step, the orbits' mean difference across it, and the white noise."""
    assert samples.steps is not None
    rows = data.steps[column].rows
    instrument = data.instrument_index[rows.argmax()]
    others = (data.instrument_index == instrument) & ~rows
    curves = samples.velocity(data.bjd)
    difference = curves[rows].mean(axis=0) - curves[others if others.any() else rows].mean(axis=0)
    noise = np.hypot(np.median(data.error[rows]), samples.jitter[:, instrument])
    return np.array([samples.steps[:, column], difference, noise])


def _status(sizes: Floats, orbit_differences: Floats, noise: Floats) -> str:
    """Return "found", "absent", "confounded" or "undecided", from draws of a step's size in m/s."""
    probability, large = np.mean(sizes != 0), np.mean(np.abs(sizes) > 2 * np.median(noise))
    if probability >= FOUND or probability <= 1 - FOUND:
        return "found" if probability >= FOUND else "absent"
    in_doubt = _IN_DOUBT < large < 1 - _IN_DOUBT and np.ptp(orbit_differences) > 0
    traded = in_doubt and np.corrcoef(sizes, orbit_differences)[0, 1] < _ANTICORRELATED
    return "confounded" if traded else "undecided"
