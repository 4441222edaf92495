"""Which unknowns a gain in bits is about, and the draws that stand for them."""

from dataclasses import dataclass

import numpy as np

from inference.model.priors import Normal
from inference.model.samples import Samples
from inference.orbits.kernel import Floats, Integers
from inference.results.posterior import Model, Posterior

GOALS = ("all", "detect", "mass", "orbit")
_FEWEST_DRAWS = 64
# Periods within this factor give much the same mass.
_SAME_PERIOD = 1.1


@dataclass(frozen=True, eq=False)
class GoalDraws:
    """Equally weighted draws, model after model, and the part g of each that the goal is about.

    g is a draw's `group` and its `values` (draws × quantities, m/s); with no values it is everything.
    `shuffle` is a random order of the draws.
    """

    samples: tuple[Samples, ...]
    group: Integers
    values: Floats | None
    shuffle: Integers

    def __len__(self) -> int:
        return len(self.group)


def draws_for_goal(posterior: Posterior, goal: str, draws: int, rng: np.random.Generator) -> GoalDraws:
    """Return about `draws` draws from the models that the goal concerns, by their probability."""
    if goal not in GOALS:
        raise ValueError(f"goal {goal!r}: give one of {', '.join(GOALS)}")
    if draws < _FEWEST_DRAWS:
        raise ValueError(f"ask for at least {_FEWEST_DRAWS} draws")
    chosen = _allot(_mixture(posterior, goal), draws)
    group, values = _goal_quantities(posterior, goal, chosen)
    return GoalDraws(tuple(part for _, part in chosen), group, values, rng.permutation(len(group)))


def _goal_quantities(
    posterior: Posterior, goal: str, chosen: list[tuple[Model, Samples]]
) -> tuple[Integers, Floats | None]:
    """Return each draw's discrete label and continuous quantities of interest, as in `GoalDraws`."""
    planets = np.concatenate([np.full(len(part), part.n_planets) for _, part in chosen])
    if goal == "detect":
        return planets, np.empty((len(planets), 0))
    if goal != "mass" or has_open_period(posterior):
        return planets, None
    if posterior.priors.transiting:
        # Any other planet is a nuisance here: it is averaged over, and so cannot bias the masses unseen.
        k = np.vstack([part.k[:, transiting_columns(posterior, model)] for model, part in chosen])
        return np.zeros_like(planets), k
    return planets, np.vstack(
        [np.pad(part.k, ((0, 0), (0, planets.max() - part.n_planets))) for _, part in chosen]
    )


def transiting_columns(posterior: Posterior, model: Model) -> list[int]:
    """Return the columns of the transiting planets in a model's samples, in the order of their priors."""
    slots = model.slots or tuple(range(model.n_planets))
    return [slots.index(slot) for slot in range(len(posterior.priors.transiting))]


def transiting_draws(posterior: Posterior, field: str) -> Floats:
    """Return draws × transiting planets of one orbital element, mixed over all models."""
    parts = []
    for weight, model in posterior.mixture:
        rows = np.arange(round(weight * len(posterior.best.samples))) % len(model.samples)
        parts.append(getattr(model.samples, field)[rows][:, transiting_columns(posterior, model)])
    return np.vstack(parts)


def has_open_period(posterior: Posterior) -> bool:
    """Return whether a transiting planet may still have quite different periods."""
    if all(isinstance(planet.period_law, Normal) for planet in posterior.priors.transiting):
        return False
    low, high = np.percentile(transiting_draws(posterior, "period"), [2.28, 97.72], axis=0)
    return bool((high > _SAME_PERIOD * low).any())


def likeliest_orbits(posterior: Posterior) -> Model:
    """Return the likeliest model, passing over the empty one unless it outweighs all others together."""
    with_planets = [part for part in posterior.mixture if part[1].n_planets]
    if sum(weight for weight, _ in with_planets) < 0.5:
        return posterior.best
    return max(with_planets, key=lambda part: part[0])[1]


def _mixture(posterior: Posterior, goal: str) -> tuple[tuple[float, Model], ...]:
    """Return the models that a goal for bits concerns, each with its weight."""
    if goal == "orbit":
        return ((1.0, likeliest_orbits(posterior)),)
    if goal == "detect":  # even with a number of planets asked for, the question is whether they are there
        return tuple((model.probability, model) for model in posterior.models)
    return posterior.mixture


def draws_by_weight(mixture: tuple[tuple[float, Model], ...], draws: float) -> list[tuple[Model, int]]:
    """Return each model with its number of the `draws`, by its weight, omitting those with none."""
    ends = np.cumsum([weight for weight, _ in mixture])
    counts = np.diff(np.rint(ends * draws / ends[-1]).astype(int), prepend=0).tolist()
    return [(model, count) for (_, model), count in zip(mixture, counts, strict=True) if count]


def _allot(mixture: tuple[tuple[float, Model], ...], draws: int) -> list[tuple[Model, Samples]]:
    """Return each model with its own draws, in proportion to its weight, repeating none of the heaviest."""
    heaviest, leader = max(mixture, key=lambda part: part[0])
    most = len(leader.samples) / heaviest * sum(weight for weight, _ in mixture)
    return [
        (model, model.samples.take(np.arange(count) % len(model.samples)))
        for model, count in draws_by_weight(mixture, min(draws, most))
    ]
