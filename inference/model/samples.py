"""Equally weighted draws of one model's parameters."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from inference.model.astrometry import SkyDraws
from inference.model.noise import NoiseDraws
from inference.model.velocities import Velocities
from inference.orbits.design import add_curves
from inference.orbits.kernel import Floats, Integers

ORBIT_FIELDS = ("period", "k", "e", "omega", "mean_anomaly")
FIELDS = (*ORBIT_FIELDS, "offset", "jitter", "trend")


@dataclass(frozen=True, eq=False, kw_only=True)
class Samples:
    """One row a draw; one column a planet, an instrument (sorted by name) or a power of time.

    v(t) = offset + Σ trendᵢ (t − epoch)^(i + 1) + Σ K [e cos ω + cos(ω + true anomaly)], in days, m/s
    and radians. `mean_anomaly` is at `epoch`. `noise` is there if the noise was learned, and `sky` if
    the star has astrometry. `steps` has a column for each step of the data, with 0 where it is absent.
    """

    epoch: float
    period: Floats
    k: Floats
    e: Floats
    omega: Floats
    mean_anomaly: Floats
    offset: Floats
    jitter: Floats
    trend: Floats
    noise: NoiseDraws | None = None
    sky: SkyDraws | None = None
    steps: Floats | None = None

    def __len__(self) -> int:
        return len(self.period)

    @property
    def n_planets(self) -> int:
        return self.period.shape[1]

    def take(self, rows: ArrayLike | slice) -> "Samples":
        noise = self.noise.take(rows) if self.noise else None
        sky = self.sky.take(rows) if self.sky else None
        names = FIELDS if self.steps is None else (*FIELDS, "steps")
        return replace(self, noise=noise, sky=sky, **{name: getattr(self, name)[rows] for name in names})

    def offsets_at(self, data: Velocities) -> Floats:
        """Measurements × draws: each measurement's zero point in m/s, with the steps that shift it."""
        offsets = self.offset.T[data.instrument_index]
        return offsets if self.steps is None or not data.steps else offsets + data.step_columns @ self.steps.T

    def with_planets(self, columns: Integers) -> "Samples":
        """Return the draws with their planets reordered, by one row of `columns` or by one for each."""
        index = np.broadcast_to(columns, self.period.shape)
        moved: dict[str, Any] = {
            name: np.take_along_axis(getattr(self, name), index, 1) for name in ORBIT_FIELDS
        }
        return replace(self, sky=self.sky.with_planets(index) if self.sky else None, **moved)

    def at_epoch(self, epoch: float) -> "Samples":
        """Return the same velocity curves, with the mean anomalies and the trend referred to another BJD."""
        shift = epoch - self.epoch
        powers = np.arange(1, self.trend.shape[1] + 1)
        trend = self.trend.copy()
        trend[:, :1] += 2 * shift * self.trend[:, 1:].sum(axis=1, keepdims=True)
        return replace(
            self,
            epoch=epoch,
            mean_anomaly=(self.mean_anomaly + 2 * np.pi * shift / self.period) % (2 * np.pi),
            offset=self.offset + (self.trend @ shift**powers)[:, None],
            trend=trend,
        )

    def velocity(self, bjd: ArrayLike, *, planet: int | None = None) -> Floats:
        """Return times × draws in m/s: all planets, the trend and any drift, or one planet; no offset."""
        days = np.array(bjd, dtype=float, ndmin=1) - self.epoch
        out = np.zeros((len(days), len(self)))
        for j in range(self.n_planets) if planet is None else [planet]:
            k, omega, turns = self.k[:, j], self.omega[:, j], self.mean_anomaly[:, j] / (2 * np.pi)
            orbit = [1 / self.period[:, j], self.e[:, j], turns, k * np.cos(omega), -k * np.sin(omega), 0 * k]
            add_curves(days, np.array(orbit, dtype=float), out)
        if planet is None:
            for power, coefficient in enumerate(self.trend.T, start=1):
                out += np.outer(days**power, coefficient)
            out += self.noise.drifted(days + self.epoch) if self.noise else 0
        return out
