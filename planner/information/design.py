"""Linear-Gaussian updates of a posterior by planned observations, and the value of one more.

Each visit conditions a draw's noise and its parameters, as in a square-root Kalman filter. So a repeat, a
visit whose velocity has not come, a new instrument's offset and a second telescope need no rules of their
own.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from inference.orbits.kernel import Floats, Integers, kernel
from inference.results.linearised import LAGS, MIDDLE_LAG, Linearised, precision_root

Mask = NDArray[np.bool_]


@dataclass(eq=False, kw_only=True)
class Design:
    """An experimental design. Rows are draws, and the last axis is possible visits, as in `Linearised`.

    With `weights`, a visit's value is their sum over the logarithm of the factor by which it shrinks each
    quantity's error, up to the `target_precision`. Without, it is its bits about the planets times `scale`.
    """

    bjd: Floats
    slopes: Floats
    nuisances: int
    quantities: Floats
    white: Floats  # the variance of the error and the jitter
    correlated: Floats  # the variance that the star's own noise still has
    explained: Floats
    rank: int  # the rows of `explained` that are in use
    by_lag: Floats
    draw: Integers  # each row's place in `by_lag`
    weights: Floats | None = None
    target_precision: Floats | None = None  # rows × quantities: the 1 / variance at which each is done
    scale: float = 1.0

    @classmethod
    def of(cls, star: Linearised, bjd: Floats, error: Floats) -> "Design":
        """Return the design of possible visits at `bjd` with these errors in m/s, before any is made."""
        return cls(
            bjd=np.tile(bjd, (len(star.slopes), 1)),
            slopes=np.ascontiguousarray(star.slopes),
            nuisances=star.nuisances,
            quantities=np.ascontiguousarray(star.quantities),
            white=star.jitter**2 + error**2,
            correlated=np.maximum(star.by_lag[:, :1] - (star.explained**2).sum(axis=1), 0),
            explained=star.explained,
            rank=star.explained.shape[1],
            by_lag=star.by_lag,
            draw=np.arange(len(star.slopes)),
        )

    def __len__(self) -> int:
        return len(self.draw)

    def take(self, columns: Integers, room: int = 0) -> "Design":
        """Return a copy for each row of `columns`, with those visits alone and `room` to make so many."""
        columns = np.atleast_2d(columns)

        def picked(values: Floats) -> Floats:
            chosen = np.ascontiguousarray(np.moveaxis(values[..., columns], -2, 0))
            return chosen.reshape(len(columns) * len(self), *chosen.shape[2:])

        def tiled(values: Floats | None) -> Floats | None:
            return None if values is None else np.tile(values, (len(columns), 1))

        explained = np.empty((len(columns) * len(self), self.rank + room, columns.shape[1]))
        explained[:, : self.rank] = picked(self.explained[:, : self.rank])
        return replace(
            self,
            bjd=picked(self.bjd),
            slopes=picked(self.slopes),
            quantities=np.tile(self.quantities, (len(columns), 1, 1)),
            white=picked(self.white),
            correlated=picked(self.correlated),
            explained=explained,
            draw=np.tile(self.draw, len(columns)),
            weights=tiled(self.weights),
            target_precision=tiled(self.target_precision),
        )

    def variances(self) -> Floats:
        """Return rows × quantities: each quantity's posterior variance."""
        return np.maximum((self.quantities**2).sum(axis=2), 1e-60)

    def values(self) -> Floats:
        """Return rows × visits: the value of each visit if it came next."""
        out, noise = np.empty(self.white.shape), self.white + self.correlated
        if self.weights is None or self.target_precision is None:
            _leverage(self.slopes, noise, self.nuisances, out)
            return self.scale / 2 * np.log2(1 + out)
        _log_error_reduction(self.slopes, noise, self.quantities, self.weights, self.target_precision, out)
        return out

    def add(self, visit: Integers | int, made: Mask | bool = True) -> Floats:
        """Condition each row on one visit, where `made`. Return each row's nats about the orbits."""
        chosen, nats = np.where(made, visit, np.full(len(self), -1)), np.zeros(len(self))
        state = (self.slopes, self.quantities, self.white, self.correlated, self.explained, self.rank)
        _observe(*state, self.bjd, self.by_lag, self.draw, chosen, self.nuisances, nats)
        self.rank += 1
        return nats

    def informed(self, visits: Integers, count: Floats, planets: bool) -> "Design":
        """Return the design conditioned on `count` independent visits like these, in each row.

        They inform the offsets and trends, and the orbits too if `planets` is true.
        """
        slopes = self.slopes[..., visits] / np.sqrt((self.white + self.correlated)[:, None, visits])
        slopes[:, self.nuisances :] *= planets
        gram = slopes @ slopes.swapaxes(1, 2) * (count / len(visits))[:, None, None]
        inverse = np.linalg.inv(precision_root(np.eye(slopes.shape[1]) + gram))
        return replace(
            self, slopes=inverse @ self.slopes, quantities=self.quantities @ inverse.swapaxes(1, 2)
        )


@kernel
def _leverage(slopes: Floats, noise: Floats, nuisances: int, out: Floats) -> None:
    """Fill `out` with the variance that the orbits give each velocity, over its variance given the orbits."""
    for row in range(len(out)):
        rest, own = noise[row], out[row]
        own[:] = 0.0
        for a in range(slopes.shape[1]):
            total = rest if a < nuisances else own
            for t in range(len(own)):
                total[t] += slopes[row, a, t] ** 2
        for t in range(len(own)):
            own[t] /= rest[t]


@kernel
def _log_error_reduction(
    slopes: Floats, noise: Floats, quantities: Floats, weights: Floats, target_precision: Floats, out: Floats
) -> None:
    """Fill `out` with Σ weight × min(−½ ln(1 − ρ²), nats still needed); ρ is a velocity's correlation."""
    link = np.empty(out.shape[1])
    for row in range(len(out)):
        total, own = noise[row], out[row]
        own[:] = 0.0
        for a in range(slopes.shape[1]):
            for t in range(len(own)):
                total[t] += slopes[row, a, t] ** 2
        for q in range(weights.shape[1]):
            if weights[row, q] > 0:
                link[:], variance = 0.0, 1e-60
                for a in range(slopes.shape[1]):
                    along = quantities[row, q, a]
                    variance += along**2
                    for t in range(len(own)):
                        link[t] += along * slopes[row, a, t]
                least = min(1 / (variance * target_precision[row, q]), 1.0)
                for t in range(len(own)):
                    left = max(1 - link[t] ** 2 / (variance * total[t]), least, 1e-12)
                    own[t] -= 0.5 * weights[row, q] * np.log(left)


@kernel
def _observe(
    slopes: Floats,
    quantities: Floats,
    white: Floats,
    correlated: Floats,
    explained: Floats,
    rank: int,
    bjd: Floats,
    by_lag: Floats,
    draw: Integers,
    chosen: Integers,
    nuisances: int,
    nats: Floats,
) -> None:
    """One step of a Cholesky factorisation of the noise, and one of the parameters' precision.

    The second keeps its factor triangular, so that the nuisance parameters' slopes stay conditional on the
    orbits. A row whose `chosen` visit is −1 makes none.
    """
    times, count = bjd.shape[1], quantities.shape[1]
    seen, quantity_seen = np.empty(times), np.empty(count)
    for row in range(len(chosen)):
        i, shared, table = chosen[row], explained[row, rank], by_lag[draw[row]]
        shared[:] = 0.0
        if i < 0:
            continue
        own = correlated[row, i]
        scale = 1 / np.sqrt(white[row, i] + own)
        if own > 0:
            for t in range(times):
                root = np.sqrt(abs(bjd[row, t] - bjd[row, i]) / MIDDLE_LAG)
                place = (LAGS - 1) * root / (1 + root)
                node = int(place)
                shared[t] = table[node] + (place - node) * (table[node + 1] - table[node])
            for k in range(rank):
                earlier = explained[row, k, i]
                for t in range(times):
                    shared[t] -= earlier * explained[row, k, t]
            for t in range(times):
                most = np.sqrt(own * correlated[row, t])  # which only the table's roughness could pass
                shared[t] = scale * min(max(shared[t], -most), most)
                correlated[row, t] = max(correlated[row, t] - shared[t] ** 2, 0.0)
        seen[:], quantity_seen[:], before = 0.0, 0.0, 1.0
        for a in range(slopes.shape[1]):
            loading = scale * slopes[row, a, i]
            after = before + loading**2
            gain, shrink = loading / before, np.sqrt(before / after)
            for t in range(times):
                slope = slopes[row, a, t] - loading * shared[t]
                slopes[row, a, t] = shrink * (slope - gain * seen[t])
                seen[t] += loading * slope
            for q in range(count):
                slope = quantities[row, q, a]
                quantities[row, q, a] = shrink * (slope - gain * quantity_seen[q])
                quantity_seen[q] += loading * slope
            if a >= nuisances:
                nats[row] -= np.log(shrink)
            before = after
