"""Choosing several times together: a greedy set, improved by exchanging one time at a time."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from inference.orbits.kernel import Floats
from inference.results.posterior import Posterior
from planner.information.gain import DRAWS, Plan, as_measurements, gain, joint_gain

# Exchanges nearly always settle in two rounds; this bounds the rest.
_ROUNDS = 4
# A gain curve only ranks its peaks roughly, so this many of the best are valued as whole sets.
_TRIED = 3


def best_times(
    posterior: Posterior,
    bjd: ArrayLike,
    error: ArrayLike,
    count: int,
    *,
    rng: np.random.Generator,
    goal: str = "all",
    instrument: str | None = None,
    draws: int = DRAWS,
    progress: Callable[[str], None] = lambda stage: None,
) -> Plan:
    """Choose the `count` times that together are expected to give the most information.

    The search starts from the greedy set and exchanges times while that pays, so it is never worse.

    Args:
        posterior: The star's, from `inference.fit`.
        bjd: The times to choose from, as barycentric Julian dates (days).
        error: The measurement error in m/s, without jitter: one for all times, or one for each.
        count: How many different times to choose.
        rng: The source of random numbers.
        goal: What to learn about: "all", "detect" (the number of planets), "mass" (K) or "orbit".
        instrument: The name of the one that will measure; by default the latest to have measured the star.
            One that is new to the star is valued as though its offset were known.
        draws: How many posterior draws to use, at least 64.
        progress: Called now and then with a few words on the stage.

    Returns:
        A `Plan` of the chosen times.

    Raises:
        ValueError: If a time or an error is not finite, an error is not above 0, the goal is unknown,
            the draws are too few, or `count` is not from 1 to the number of times.
    """
    times, errors = as_measurements(bjd, error)
    if not 1 <= count <= len(times):
        raise ValueError(f"cannot choose {count} of {len(times)} times")

    options: dict[str, Any] = {"goal": goal, "instrument": instrument, "draws": draws}

    # Every set is valued with the same random numbers, so that no set wins by luck.
    def curve(chosen: list[int]) -> Floats:
        """Return the gain in bits at each time, given measurements at the chosen indices."""
        progress("choosing times")
        pending = [(times[i], errors[i]) for i in chosen]
        bits = gain(posterior, times, errors, pending=pending, rng=deepcopy(rng), **options).bits
        bits[chosen] = -np.inf
        return bits

    def value(chosen: list[int]) -> Plan:
        """Return the joint gain of measurements at the chosen indices."""
        return joint_gain(posterior, times[chosen], errors[chosen], rng=deepcopy(rng), **options)

    chosen: list[int] = []
    for _ in range(count):
        chosen.append(int(curve(chosen).argmax()))
    return value(_exchange(chosen, curve, lambda rows: value(rows).bits))


def _exchange(
    chosen: list[int], curve: Callable[[list[int]], Floats], value: Callable[[list[int]], float]
) -> list[int]:
    """Return the chosen indices after Fedorov exchange: each in turn is replaced if that raises `value`."""
    best, unchanged = value(chosen), 1
    for _ in range(_ROUNDS * len(chosen)):
        if unchanged >= len(chosen):
            break
        oldest, *others = chosen
        chosen, unchanged = [*others, oldest], unchanged + 1
        for rival in np.argsort(-curve(others))[:_TRIED].tolist():
            if rival != oldest and rival not in others and (bits := value([*others, rival])) > best:
                chosen, best, unchanged = [*others, rival], bits, 1
    return chosen
