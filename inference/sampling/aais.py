"""Annealing adaptive importance sampling (Loredo et al. 2012): the integral of any density."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from inference.orbits.kernel import Floats
from inference.sampling.adaptation import adapt
from inference.sampling.mixture import Blend, Mixture, Proposal
from inference.sampling.weights import effective_size, log_mean, log_mean_variance, longest_step, normalised

# A step in β may cost this share of the effective draws; EM then has enough left to follow it.
_STEP_KEEPS = 0.6


@dataclass(frozen=True, eq=False)
class Integral:
    """ln Z with its standard error, and the weighted points (coordinates × draws) that gave it."""

    log_z: float
    error: float
    efficiency: float
    x: Floats
    log_weights: Floats
    proposal: Proposal


def aais(
    log_density: Callable[[Floats], Floats],
    start: Mixture,
    rng: np.random.Generator,
    *,
    draws: int = 4000,
    final_draws: int = 20000,
    rounds: int = 60,
    enough: float = 1.0,
    guard: tuple[float, Proposal] | None = None,
) -> Integral:
    """Return the integral of a density, by a mixture Q adapted to start^(1 − β) density^β as β rises to 1.

    Adapting ends after `rounds`, or at β = 1 once the efficiency is `enough` or has stopped rising. A `guard`
    is a share of the final draws and the proposal for them, which should cover whatever Q may have lost.
    """
    mixture, beta, best, stalled = start, 0.0, 0.0, 0
    for _ in range(rounds):
        x = mixture.draw(draws, rng)
        log_start = start.log_density(x)
        rise = np.maximum(log_density(x) - log_start, -1e200)
        base = log_start - mixture.log_density(x) + beta * rise
        if beta < 1:
            keep = _STEP_KEEPS * effective_size(np.where(rise > -1e200, base, -1e200))
            step = longest_step(lambda step, base=base, rise=rise: base + step * rise, 1 - beta, keep)  # type: ignore[misc]
            base, beta = base + step * rise, 1.0 if step == 1 - beta else beta + step
        if beta == 1:
            efficiency = effective_size(base) / draws
            best, stalled = max(best, efficiency), 0 if efficiency > 1.01 * best else stalled + 1
            if efficiency >= enough or stalled == 3:
                break
        mixture = adapt(mixture, x, normalised(base))
    proposal = mixture if guard is None else Blend(((1 - guard[0], mixture), guard))
    x = proposal.draw(final_draws, rng)
    log_weights = log_density(x) - proposal.log_density(x)
    error, efficiency = np.sqrt(log_mean_variance(log_weights)), effective_size(log_weights) / final_draws
    return Integral(log_mean(log_weights), float(error), efficiency, x, log_weights, proposal)


def bridge(integral: Integral, posterior_log_weights: Floats, ess: float) -> tuple[float, float]:
    """Return ln Z and its error by bridge sampling, given also the log weights of posterior draws.

    Meng & Wong's (1996) optimal bridge. Unlike the mean weight, it does not suffer from narrow peaks that
    the proposal seldom hits, provided that those draws (worth `ess` independent ones) visit them.
    """
    log_z, odds = integral.log_z, np.log(ess / len(integral.log_weights))
    for _ in range(100):
        forward = -np.logaddexp(odds, log_z - integral.log_weights)
        backward = -np.logaddexp(odds + posterior_log_weights - log_z, 0)
        change = log_mean(forward) - log_mean(backward)
        log_z += change
        if abs(change) < 1e-3:
            break
    variance = log_mean_variance(forward) + log_mean_variance(backward) * len(backward) / ess
    return log_z, float(np.sqrt(variance))
