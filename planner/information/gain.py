"""The expected information in a measurement y about the part g of the unknowns that the goal names:

    I = H[y | pending] − H[y | g, pending].

With g everything, the second term is the entropy of the noise. A set's gain is the sum of each
measurement's gain given those before it. Until a star has a velocity its offset is unknown, so measurements
count only by their differences from the first.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from inference.orbits.kernel import Floats
from inference.results.posterior import Posterior
from planner.information.conditioning import conditional_entropy
from planner.information.entropy import normal_entropy
from planner.information.predictive import Predictive, predictive
from planner.information.unknowns import GoalDraws, draws_for_goal

DRAWS = 4096
# With fewer draws than this for each outcome that can be told apart, finer structure may go unseen.
_DRAWS_PER_OUTCOME = 8
# Times forecast together, which bounds memory however long the curve is.
_BATCH = 256
# Cells are this much finer in the goal's own quantities than in outcomes, which noise blurs anyway.
_FINER = 3
# In m/s. Errors beyond these give the gain of the nearer one, as single precision could not hold them.
_LEAST_ERROR, _MOST_ERROR = 1e-4, 1e9


@dataclass(frozen=True, eq=False)
class Gain:
    """What `gain` returns: the worth of one measurement at each time.

    Attributes:
        bits: The expected information at each time. One bit halves what is uncertain.
        saturated: True where the gain is more than the draws can resolve, and so is large but rough.
    """

    bits: Floats
    saturated: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Plan:
    """What `joint_gain` and `best_times` return: a set of measurements and its worth.

    Attributes:
        bjd: The times in order, as barycentric Julian dates (days).
        bits: The information to expect of them together.
        saturated: Whether that is more than the draws can resolve, and so is large but rough.
    """

    bjd: Floats
    bits: float
    saturated: bool


def gain(
    posterior: Posterior,
    bjd: ArrayLike,
    error: ArrayLike,
    *,
    rng: np.random.Generator,
    goal: str = "all",
    instrument: str | None = None,
    pending: Sequence[tuple[float, float]] = (),
    draws: int = DRAWS,
) -> Gain:
    """The information, in bits, to expect of one more measurement at each of the given times.

    Args:
        posterior: The star's, from `inference.fit`.
        bjd: The times, as barycentric Julian dates (days).
        error: The measurement error in m/s, without jitter: one for all times, or one for each.
        rng: The source of random numbers.
        goal: What to learn about: "all", "detect" (the number of planets), "mass" (K) or "orbit".
        instrument: The name of the one that will measure; by default the latest to have measured the star.
            One that is new to the star is valued as though its offset were known.
        pending: The (bjd, error) of measurements that count as taken, although their velocities are unknown.
        draws: How many posterior draws to use, at least 64.

    Returns:
        A `Gain`, with one entry for each time.

    Raises:
        ValueError: If a time or an error is not finite, an error is not above 0, the goal is unknown or
            the draws are too few.
    """
    bjd, error = as_measurements(bjd, error)
    taken, taken_error = as_measurements(*np.reshape(pending, (-1, 2)).T)
    sample = draws_for_goal(posterior, goal, draws, rng)
    noise = rng.standard_normal((len(taken), len(sample)))
    bits = np.empty(len(bjd))
    for start in range(0, len(bjd), _BATCH):
        batch = slice(start, start + _BATCH)
        times, errors = np.append(taken, bjd[batch]), np.append(taken_error, error[batch])
        coming = predictive(posterior, sample, times, errors, instrument)
        known = len(taken)
        if known and not len(posterior.data):
            coming, known = coming.differences_from_first(), known - 1
        bits[batch] = _bits_after(known, coming, sample, noise)
    return Gain(bits, bits > _resolved_bits(sample))


def joint_gain(
    posterior: Posterior,
    bjd: ArrayLike,
    error: ArrayLike,
    *,
    rng: np.random.Generator,
    goal: str = "all",
    instrument: str | None = None,
    draws: int = DRAWS,
) -> Plan:
    """The information, in bits, to expect of measurements at all the given times together.

    Args:
        posterior: The star's, from `inference.fit`.
        bjd: The times, as barycentric Julian dates (days).
        error: The measurement error in m/s, without jitter: one for all times, or one for each.
        rng: The source of random numbers.
        goal: What to learn about: "all", "detect" (the number of planets), "mass" (K) or "orbit".
        instrument: The name of the one that will measure; by default the latest to have measured the star.
            One that is new to the star is valued as though its offset were known.
        draws: How many posterior draws to use, at least 64.

    Returns:
        A `Plan` of those times. It is usually worth less than the sum of their separate gains.

    Raises:
        ValueError: If a time or an error is not finite, an error is not above 0, the goal is unknown or
            the draws are too few.
    """
    bjd, error = as_measurements(bjd, error)
    order = np.argsort(bjd)
    sample = draws_for_goal(posterior, goal, draws, rng)
    noise = rng.standard_normal((len(bjd), len(sample)))
    coming = predictive(posterior, sample, bjd[order], error[order], instrument)
    if len(bjd) > 1 and not len(posterior.data):
        coming = coming.differences_from_first()
    bits = sum(_bits_after(n, coming.take(slice(n + 1)), sample, noise)[0] for n in range(len(coming.mean)))
    return Plan(bjd[order], float(bits), bool(bits > _resolved_bits(sample)))


def as_measurements(bjd: ArrayLike, error: ArrayLike) -> tuple[Floats, Floats]:
    """Return times and errors as arrays of one length. Raise ValueError unless all are usable."""
    times = np.array(bjd, dtype=float, ndmin=1)
    errors = np.broadcast_to(np.asarray(error, dtype=float), times.shape)
    if times.ndim > 1 or not (np.isfinite(times) & np.isfinite(errors) & (errors > 0)).all():
        raise ValueError("give a list of finite times, and finite errors above 0")
    return times, np.clip(errors, _LEAST_ERROR, _MOST_ERROR)


def _bits_after(count: int, coming: Predictive, sample: GoalDraws, noise: Floats) -> Floats:
    """Return the gain in bits at each later time, given measurements at the first `count` times."""
    outcomes, mean, variance = coming.given_first(count, noise)
    if sample.values is None:
        before = conditional_entropy(mean, variance, outcomes, np.zeros_like(sample.group))
        after = normal_entropy(variance)
    else:
        # Given g in shuffled order, which tells nothing, the estimate has the same bias as given g itself.
        before, after = (
            conditional_entropy(mean, variance, np.hstack([_FINER * values, outcomes]), group)
            for values, group in (
                (sample.values[sample.shuffle], sample.group[sample.shuffle]),
                (sample.values, sample.group),
            )
        )
    return np.maximum(before - after, 0) / np.log(2)


def _resolved_bits(sample: GoalDraws) -> float:
    """Return the largest gain in bits that so many draws can resolve."""
    return float(np.log2(len(sample) / _DRAWS_PER_OUTCOME))
