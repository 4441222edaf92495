"""Plots of the velocities against time, and of the predictive distribution of the next one."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from agent.base.safe_text import printable
from agent.web.report.plots.canvas import BLUE, GREY, HALF, ORANGE, WIDE, canvas, instrument_mark
from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats
from inference.results.activity import bad_probabilities, mixed_draws
from inference.results.posterior import Posterior
from inference.results.prediction import predict

# More cycles than this across a panel are a smear.
MOST_CYCLES = 30
_CURVES, _CURVE_POINTS, _DRAWS = 30, 1200, 2048
_VELOCITY = "Velocity (m/s)"


@dataclass(frozen=True, eq=False)
class GainCurve:
    """The bits that one measurement with this `error` (m/s) would give at each time."""

    bjd: Floats
    bits: Floats
    error: float
    instrument: str | None = None


def data_plot(posterior: Posterior, curve: GainCurve, now: float | None = None) -> Figure:
    """Return the plot of measurements, posterior curves and gain, with a close-up of short orbits."""
    data = posterior.data
    start, end = min(data.bjd[0], curve.bjd[0]), max(data.bjd[-1], curve.bjd[-1])
    shortest = min(median_periods(posterior), default=np.inf)
    one_panel = end - start < min(MOST_CYCLES * shortest, 8 * np.ptp(curve.bjd))
    with canvas(WIDE, 3.6) as figure:
        if one_panel:
            left = right = figure.subplots()
            _draw_history(posterior, left, start, end)
        else:
            left, right = figure.subplots(1, 2, sharey=True)
            _draw_history(posterior, left, data.bjd[0], data.bjd[-1])
            _draw_history(posterior, right, curve.bjd[0], curve.bjd[-1])
        left.set_ylabel(_VELOCITY)
        left.set_ylim(_velocity_range(posterior, np.linspace(start, end, _CURVE_POINTS)))
        _draw_gain(right.twinx(), curve, now)
        if any(data.instruments):
            handles = [container[0] for container in left.containers]
            figure.legend(handles, [*map(printable, data.instruments)], loc="outside upper left", ncols=6)
        return figure


def predictive_plot(posterior: Posterior, bjd: float, error: float, instrument: str | None) -> Figure:
    """Return the plot of the predictive density of one measurement, beside that of its noise alone."""
    parts = [predict(posterior, samples, bjd, instrument) for samples in mixed_draws(posterior, _DRAWS)]
    mean = np.concatenate([part.mean[0] for part in parts]) - _zero_point(posterior, instrument)
    noise = np.sqrt(np.concatenate([part.variance[0] for part in parts]) + error**2)
    # A distribution far broader than the noise is smoothed, or it would show each draw as a spike.
    width = np.maximum(noise, np.ptp(np.percentile(mean, [25, 75])) / 16)
    low, high = np.percentile(mean - 3.5 * width, 1), np.percentile(mean + 3.5 * width, 99)
    velocity = np.linspace(low, high, 400)
    density = (np.exp(-0.5 * ((velocity[:, None] - mean) / width) ** 2) / width).mean(axis=1)
    alone = np.exp(-0.5 * ((velocity - velocity[density.argmax()]) / np.median(noise)) ** 2)
    with canvas(HALF, 3) as figure:
        axes = figure.subplots()
        axes.fill_between(velocity, density / density.max(), color=BLUE, alpha=0.35, label="prediction")
        axes.plot(velocity, alone, color=ORANGE, linewidth=1, label="noise alone")
        axes.set(xlabel=f"{_VELOCITY} at BJD {bjd:.3f}", ylabel="Relative probability", xlim=(low, high))
        axes.set_ylim(0, 1.2)
        axes.legend(ncols=2, loc="upper right", borderaxespad=0)
        return figure


def median_periods(posterior: Posterior) -> Floats:
    """Return the median period of each orbit of the model shown, in days."""
    return np.median(posterior.best.samples.period, axis=0)


def outliers(posterior: Posterior) -> NDArray[np.bool_]:
    """Return a mask of the measurements that are more likely bad than not."""
    return bad_probabilities(posterior) > 0.5


def indicator_term(posterior: Posterior) -> Floats:
    """Return the posterior mean of the part of each velocity that its indicators explain, in m/s."""
    parts = [
        samples.noise.indicated(posterior.data)
        for samples in mixed_draws(posterior, _CURVES)
        if samples.noise
    ]
    return np.hstack(parts).mean(axis=1) if parts else np.zeros(len(posterior.data))


def _zero_point(posterior: Posterior, instrument: str | None = None) -> float:
    """Return an instrument's offset in m/s, by its difference from the latest's, which is better known."""
    data, offset = posterior.data, posterior.best.samples.offset
    latest = offset[:, data.instrument_index[-1]]
    own = offset[:, data.instruments.index(instrument)] if instrument in data.instruments else latest
    return float(np.median(latest) + np.median(own - latest))


def _centred(posterior: Posterior) -> Floats:
    """Return the velocities in m/s, less their offsets and what the indicators explain."""
    data, samples = posterior.data, posterior.best.samples
    zero_points = np.array([_zero_point(posterior, name) for name in data.instruments])
    steps = 0 if samples.steps is None else data.step_columns @ np.median(samples.steps, axis=0)
    return data.rv - zero_points[data.instrument_index] - steps - indicator_term(posterior)


def _curves(posterior: Posterior, bjd: Floats) -> Floats:
    """Return times × draws of the predicted velocity in m/s, less the latest instrument's offset."""
    means = [predict(posterior, samples, bjd).mean for samples in mixed_draws(posterior, _CURVES)]
    return np.hstack(means) - _zero_point(posterior)


def _velocity_range(posterior: Posterior, bjd: Floats) -> tuple[float, float]:
    """Return axis limits in m/s that hold all the data and most posterior curves."""
    curves, rv, error = _curves(posterior, bjd), _centred(posterior), posterior.data.error
    low = min((rv - error).min(), np.percentile(curves.min(axis=0), 25))
    high = max((rv + error).max(), np.percentile(curves.max(axis=0), 75))
    return low - 0.08 * (high - low), high + 0.08 * (high - low)


def _draw_history(posterior: Posterior, axes: Axes, start: float, end: float) -> None:
    """Draw the measurements and some posterior curves between two Julian dates."""
    margin = 0.02 * (end - start) or 1
    bjd = np.linspace(start - margin, end + margin, _CURVE_POINTS)
    curves = _curves(posterior, bjd)
    # A curve with too many cycles is a smear, and would hide the others: its range is shaded instead.
    swings = np.abs(np.diff(curves, axis=0)).sum(axis=0) / (np.ptp(curves, axis=0) + 1e-9)
    smeared = swings > 2 * MOST_CYCLES
    for curve in curves.T[smeared]:
        axes.axhspan(curve.min(), curve.max(), color=BLUE, alpha=0.008, linewidth=0)
    for curve in curves.T[~smeared]:
        axes.plot(bjd, curve, color=BLUE, alpha=0.2, linewidth=0.7)
    data, rv, bad = posterior.data, _centred(posterior), outliers(posterior)
    draw_points(axes, data, data.bjd, rv, data.error)
    axes.plot(data.bjd[bad], rv[bad], "o", color=ORANGE, markerfacecolor="none", markersize=9)
    axes.set(xlabel="BJD", xlim=(bjd[0], bjd[-1]))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def draw_points(
    axes: Axes, data: Velocities, x: Floats, y: Floats, error: Floats, *, size: float = 3, faint: bool = False
) -> None:
    """Draw each measurement with its instrument's marker. The instrument with fewest lies on top."""
    for index, count in enumerate(np.bincount(data.instrument_index)):
        own, mark = data.instrument_index == index, instrument_mark(index)
        layer, alpha = 3 + 1 / (count + 1), 0.7 if faint else 1
        drawn = axes.errorbar(x[own], y[own], error[own], ls="", ms=size, lw=size / 6, zorder=layer, **mark)
        drawn.lines[0].set_alpha(alpha)
        drawn.lines[2][0].set_alpha(0.6 * alpha)


def _draw_gain(axes: Axes, curve: GainCurve, now: float | None) -> None:
    """Draw the gain in bits against time, with a line at the BJD `now`."""
    axes.plot(curve.bjd, curve.bits, color=ORANGE, linewidth=1.4, marker="o" if len(curve.bjd) == 1 else "")
    axes.set_ylim(0, 1.1 * max(curve.bits.max(), 0.1))
    axes.set_ylabel(f"Gain for an error of {curve.error:.3g} m/s (bits)", color=ORANGE)
    axes.tick_params(axis="y", colors=ORANGE)
    axes.spines["right"].set(visible=True, color=ORANGE)
    if now is not None:
        axes.axvline(now, color=GREY, linestyle="--", linewidth=1)
        axes.text(now, 1.01, "this night", transform=axes.get_xaxis_transform(), ha="center", va="bottom")
