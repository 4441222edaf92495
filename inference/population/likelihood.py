"""The likelihood of a survey, given the mean number of planets that a star has in each cell.

Planets are a Poisson process of intensity λ, with total Λ. A star whose n-planet model has the evidence Zₙ
under the interim prior π then has the likelihood e^−Λ Σ Aₙ, where Aₙ = Zₙ / n! × E[Π λ / π] over its draws.

A fit stops at a few planets, but the star may have any number that are too small to see. These are taken to
be independent of each other and of the rest, so that Σ Aₙ zⁿ = B(z) e^(gz), where g is their expected number
and B a polynomial. The fitted models fix B, and with it the terms that were not fitted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammainc

from inference.orbits.kernel import Floats, Integers
from inference.population.cells import STRIPS, BinnedDraws

# Where a star is blind, one more planet's likelihood ratio is 1, but its estimate may reach this.
_CHANCE_PEAK = 2.0
# A strip that holds a planet in this share of a model's draws is that planet's.
_OCCUPIED = 0.25
# A combination of cells with less than this share of its star's likelihood is left out.
_NEGLIGIBLE = 1e-6

Star = Sequence[BinnedDraws]  # by number of planets


@dataclass(frozen=True, eq=False)
class SurveyLikelihood:
    """The draws of all stars, summed into one term for each combination of cells that a model visits."""

    counts: csr_array  # terms × cells: how many planets
    log_weights: Floats
    slots: Integers  # each term's place in an array of stars × numbers of planets
    most: Integers  # the number of planets in each star's largest model
    unseen: Floats  # stars × cells: the factor by which one more planet there would change the likelihood
    exposure: Floats  # for each cell, the number of stars whose data disfavour a planet there

    @classmethod
    def of(
        cls, stars: Sequence[Star], weights: Sequence[Sequence[Floats]], rates: Floats
    ) -> "SurveyLikelihood":
        """Return the likelihood. `weights` are each draw's share of its star's at these positive `rates`."""
        most = np.array([len(star) - 1 for star in stars])
        width = int(most.max()) + 1
        # Summed over a draw's planets, these give one key to each combination, in whatever order.
        keys = np.random.default_rng(0).integers(2**63, size=len(rates), dtype=np.uint64)
        cells, sums, slots = [], [], []
        for index, (star, of_star) in enumerate(zip(stars, weights, strict=True)):
            for n_planets, (model, weight) in enumerate(zip(star, of_star, strict=True)):
                _, first, term = np.unique(
                    keys[model.cells].sum(axis=1), return_index=True, return_inverse=True
                )
                total = np.bincount(term, weight)
                kept = total > _NEGLIGIBLE
                cells.append(model.cells[first[kept]])
                sums.append(total[kept])
                slots.append(np.full(kept.sum(), index * width + n_planets))
        slot, columns = np.concatenate(slots), np.concatenate([part.ravel() for part in cells])
        starts = np.concatenate([[0], np.cumsum(slot % width)])
        counts = csr_array((np.ones(len(columns)), columns, starts), shape=(len(slot), len(rates)))
        ratios = np.array([_likelihood_ratios(*star, rates) for star in zip(stars, weights, strict=True)])
        return cls(
            counts=counts,
            log_weights=np.log(np.concatenate(sums)) - counts @ np.log(rates),
            slots=slot,
            most=most,
            # A ratio above 1 is a sign of something in the data, which only one planet can explain.
            unseen=_mean_without_peaks(ratios, 1),
            exposure=np.maximum((1 - _mean_without_peaks(ratios, _CHANCE_PEAK)).sum(axis=0), 0),
        )

    @cached_property
    def _by_cell(self) -> csr_array:
        """Cells × terms: the transposed counts of planets."""
        return self.counts.T.tocsr()

    def __call__(self, rates: Floats) -> tuple[float, Floats]:
        """Return the log likelihood, up to a constant, and its gradient in the logarithms of the rates."""
        terms = np.exp(self.log_weights + self.counts @ np.log(rates))
        shape = len(self.most), int(self.most.max()) + 1
        fitted = np.bincount(self.slots, terms, shape[0] * shape[1]).reshape(shape).astype(float)
        hidden = self.unseen @ rates
        total, by_fitted, by_hidden = _sum_over_planet_counts(fitted, hidden, self.most)
        gradient = self._by_cell @ (terms * (by_fitted / total[:, None]).ravel()[self.slots])
        gradient += rates * ((by_hidden / total + 1) @ self.unseen - len(total))
        return float((np.log(total) + hidden).sum() - len(total) * rates.sum()), gradient


def _likelihood_ratios(star: Star, weights: Sequence[Floats], rates: Floats) -> Floats:
    """Return cells × strips of the likelihood ratio of one more planet; NaN where there already is one."""
    fewer, more = (
        np.bincount(model.strips.ravel(), np.repeat(weight, model.strips.shape[1]), STRIPS * len(rates))
        / max(weights[-2].sum(), 1e-100)
        for model, weight in zip(star[-2:], weights[-2:], strict=True)
    )
    return np.where(fewer < _OCCUPIED, more, np.nan).reshape(-1, STRIPS) * STRIPS / rates[:, None]


def _mean_without_peaks(ratios: Floats, peak: float) -> Floats:
    """Return each cell's mean ratio, in which one above `peak` counts the less the higher it is."""
    even = np.minimum(ratios, peak**2 / np.maximum(ratios, peak))
    return np.nansum(even, axis=-1) / np.maximum(np.isfinite(even).sum(axis=-1), 1)


def _sum_over_planet_counts(fitted: Floats, hidden: Floats, most: Integers) -> tuple[Floats, Floats, Floats]:
    """Return each star's e^−g Σ Aₙ over every n, and its derivatives in the fitted Aₙ and in g (`hidden`)."""
    numbers = np.arange(fitted.shape[1])
    room = np.maximum(most[:, None] - numbers, 0)
    g, none_hidden = hidden[:, None], np.exp(-hidden)
    factorials = np.cumprod(np.maximum(numbers, 1))
    lags = numbers[:, None] - numbers
    # Dividing the series by e^(gz) is multiplying by this matrix.
    division = ((-g) ** numbers / factorials)[:, np.maximum(lags, 0)] * (lags >= 0)
    seen = np.einsum("snm,sm->sn", division, fitted)
    counted = (seen > 0) & (numbers <= most[:, None])
    # The chance of more hidden planets than the fitted models have room for, and its derivative.
    beyond, slope = counted * gammainc(room + 1, g), counted * np.exp(-g) * g**room / factorials[room]
    within = none_hidden * fitted.sum(axis=1)
    by_hidden = (seen * slope).sum(axis=1) - (seen[:, :-1] * beyond[:, 1:]).sum(axis=1) - within
    by_fitted = none_hidden[:, None] + np.einsum("snm,sn->sm", division, beyond)
    return within + (seen * beyond).sum(axis=1) + 1e-300, by_fitted, by_hidden
