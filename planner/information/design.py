"""Visits that are made in imagination, and what the next would then teach: the value of any set of visits.

Each visit conditions a draw's noise and its parameters. So a repeat, a visit whose velocity has not come,
a new instrument's offset and a second telescope need no rules of their own.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from inference.orbits.kernel import Floats, Integers, kernel
from inference.results.linearised import LAGS, MIDDLE_LAG, Linearised, precision_root

Mask = NDArray[np.bool_]


@dataclass(eq=False, kw_only=True)
class Design:
    """Rows are draws, each with its own possible visits on the last axis. Fields are as in `Linearised`.

    With `weights`, a visit's value is their sum over what it adds to each quantity's 1 / variance. Without,
    it is its information about the planets, in bits times `scale`.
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
    scale: float = 1.0

    @classmethod
    def of(cls, star: Linearised, bjd: Floats, error: Floats) -> "Design":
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
        """A copy of all rows for each row of `columns`, with those visits alone and `room` to make some."""
        columns = np.atleast_2d(columns)

        def picked(values: Floats) -> Floats:
            chosen = np.ascontiguousarray(np.moveaxis(values[..., columns], -2, 0))
            return chosen.reshape(len(columns) * len(self), *chosen.shape[2:])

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
            weights=None if self.weights is None else np.tile(self.weights, (len(columns), 1)),
        )

    def variances(self) -> Floats:
        """Rows × quantities."""
        return np.maximum((self.quantities**2).sum(axis=2), 1e-60)

    def values(self) -> Floats:
        """Rows × visits: what each would be worth if it came next."""
        out, noise = np.empty(self.white.shape), self.white + self.correlated
        if self.weights is None:
            _leverage(self.slopes, noise, self.nuisances, out)
            return self.scale / 2 * np.log2(1 + out)
        _narrowing(self.slopes, noise, self.quantities, self.weights, out)
        return out

    def add(self, visit: Integers | int, made: Mask | bool = True) -> Floats:
        """Make one visit in each row, or in those where it is `made`. Returns its nats about the planets."""
        chosen, nats = np.where(made, visit, np.full(len(self), -1)), np.zeros(len(self))
        state = (self.slopes, self.quantities, self.white, self.correlated, self.explained, self.rank)
        _observe(*state, self.bjd, self.by_lag, self.draw, chosen, self.nuisances, nats)
        self.rank += 1
        return nats

    def informed(self, visits: Integers, count: Floats, planets: bool) -> "Design":
        """As though each row had had `count` visits like these, far apart: on offsets, and `planets` too."""
        slopes = self.slopes[..., visits] / np.sqrt((self.white + self.correlated)[:, None, visits])
        slopes[:, self.nuisances :] *= planets
        gram = slopes @ slopes.swapaxes(1, 2) * (count / len(visits))[:, None, None]
        inverse = np.linalg.inv(precision_root(np.eye(slopes.shape[1]) + gram))
        return replace(
            self, slopes=inverse @ self.slopes, quantities=self.quantities @ inverse.swapaxes(1, 2)
        )


@kernel
def _leverage(slopes: Floats, noise: Floats, nuisances: int, out: Floats) -> None:
    """The variance that the planets give a velocity, over that which it has when they are known."""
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
def _narrowing(slopes: Floats, noise: Floats, quantities: Floats, weights: Floats, out: Floats) -> None:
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
                for t in range(len(own)):
                    taken = min(link[t] ** 2 / (variance * total[t]), 1 - 1e-12)
                    own[t] += weights[row, q] / variance * taken / (1 - taken)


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

    The second keeps its factor triangular, so that the nuisances' slopes go on holding the planets fixed.
    """
    times, aims = bjd.shape[1], quantities.shape[1]
    seen, quantity_seen = np.empty(times), np.empty(aims)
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
            pull = scale * slopes[row, a, i]
            after = before + pull**2
            lean, shrink = pull / before, np.sqrt(before / after)
            for t in range(times):
                slope = slopes[row, a, t] - pull * shared[t]
                slopes[row, a, t] = shrink * (slope - lean * seen[t])
                seen[t] += pull * slope
            for q in range(aims):
                slope = quantities[row, q, a]
                quantities[row, q, a] = shrink * (slope - lean * quantity_seen[q])
                quantity_seen[q] += pull * slope
            if a >= nuisances:
                nats[row] -= np.log(shrink)
            before = after
