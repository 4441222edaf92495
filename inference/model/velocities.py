"""One star's measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from inference.model.steps import Step
from inference.orbits.kernel import Floats, Integers


@dataclass(frozen=True, eq=False, init=False)
class Velocities:
    """One star's measurements, kept in time order. There may be no rows at all.

    Args:
        bjd: Barycentric Julian dates, in days.
        rv: Radial velocities, in m/s.
        error: Their standard errors, in m/s.
        instrument: A name for each row. Each distinct name gets its own offset and jitter.
        indicators: Activity indicators by name, such as `s_index` or `fwhm`, each with a value for each
            row in any unit, and NaN where there is none. Learned noise uses them.
        steps: Places where an instrument's zero point may change, for the evidence to decide. Each is a
            name, a prior probability, and for each row whether the step shifts it. Coming measurements
            are taken to be shifted by none.

    Raises:
        ValueError: If the columns differ in length, a value is not finite or an error is not above 0.
    """

    bjd: Floats
    rv: Floats
    error: Floats
    instrument: tuple[str, ...]
    indicators: dict[str, Floats]
    steps: tuple[Step, ...]

    def __init__(
        self,
        bjd: ArrayLike,
        rv: ArrayLike,
        error: ArrayLike,
        instrument: Sequence[str] | None = None,
        indicators: Mapping[str, ArrayLike] | None = None,
        steps: Sequence[Step] = (),
    ) -> None:
        columns = [np.array(column, dtype=float, ndmin=1) for column in (bjd, rv, error)]
        names = [""] * len(columns[0]) if instrument is None else [str(name) for name in instrument]
        others = {name: np.array(values, dtype=float, ndmin=1) for name, values in (indicators or {}).items()}
        if any(column.shape != (len(names),) for column in (*columns, *others.values())):
            raise ValueError("bjd, rv, error, instrument and each indicator must be columns of one length")
        if not np.isfinite(columns).all() or (columns[2] <= 0).any():
            raise ValueError("bjd, rv and error must be finite, and each error above 0: drop the other rows")
        given = [Step(name, p, np.array(rows, dtype=bool), *cause) for name, p, rows, *cause in steps]
        if any(step.rows.shape != (len(names),) or not 0 < step.probability < 1 for step in given):
            raise ValueError("each step needs a probability between 0 and 1, and a value for each row")
        order = np.lexsort((columns[2], columns[1], columns[0]))
        for field, column in zip(("bjd", "rv", "error"), columns, strict=True):
            object.__setattr__(self, field, column[order])
        object.__setattr__(self, "instrument", tuple(names[row] for row in order))
        finite = {name: np.where(np.isfinite(others[name]), others[name], np.nan) for name in sorted(others)}
        object.__setattr__(self, "indicators", {name: values[order] for name, values in finite.items()})
        object.__setattr__(self, "steps", tuple(step._replace(rows=step.rows[order]) for step in given))

    def __len__(self) -> int:
        return len(self.bjd)

    @cached_property
    def instruments(self) -> tuple[str, ...]:
        """The distinct names, sorted: the order of the columns of offsets and jitters."""
        return tuple(sorted(set(self.instrument)))

    @cached_property
    def instrument_index(self) -> Integers:
        """Each measurement's index in `instruments`."""
        column = {name: index for index, name in enumerate(self.instruments)}
        return np.array([column[name] for name in self.instrument], dtype=np.int64)

    @cached_property
    def step_columns(self) -> Floats:
        """Measurements × steps: 1 where the step shifts the measurement, and else 0."""
        return np.array([step.rows for step in self.steps], dtype=float).reshape(len(self.steps), len(self)).T

    def unshifted_rv(self, instrument: int) -> Floats:
        """The velocities of one of `instruments` that no step shifts, or all of them if there are none."""
        own = self.instrument_index == instrument
        unshifted = own & ~self.step_columns.any(axis=1)
        return self.rv[unshifted if unshifted.any() else own]

    @property
    def middle(self) -> float:
        """The BJD half way between the first and last measurements; 0 if there are none."""
        return float(self.bjd[0] + self.bjd[-1]) / 2 if len(self) else 0.0

    @property
    def baseline(self) -> float:
        """The days from the first measurement to the last."""
        return float(self.bjd[-1] - self.bjd[0]) if len(self) else 0.0

    @property
    def spread(self) -> float:
        """The widest range of one instrument's velocities, in m/s."""
        own = (self.rv[self.instrument_index == i] for i in range(len(self.instruments)))
        return float(max(map(np.ptp, own), default=0.0))

    def take(self, rows: ArrayLike) -> "Velocities":
        """The measurements at these indices, with their indicators and steps."""
        index = np.asarray(rows, dtype=np.int64)
        names = [self.instrument[row] for row in index]
        indicators = {name: values[index] for name, values in self.indicators.items()}
        steps = [step._replace(rows=step.rows[index]) for step in self.steps]
        return Velocities(self.bjd[index], self.rv[index], self.error[index], names, indicators, steps)
