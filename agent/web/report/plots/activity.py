"""The plot of a star's activity: its model through the velocities less all orbits, and the indicators."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from agent.web.report.plots.canvas import BLUE, WIDE, canvas
from agent.web.report.plots.velocities import draw_points, indicator_term, outliers
from inference.model.indicators import indicator_name, series
from inference.model.samples import Samples
from inference.orbits.kernel import Floats
from inference.results.activity import activity_of, mixed_draws
from inference.results.indicator_curve import indicator_curve
from inference.results.posterior import Posterior
from inference.results.prediction import predict, residuals

_DRAWS, _CURVE_POINTS, _MOST_INDICATORS = 64, 1000, 4
# Data that span more than three times so many turns also get a close-up of their best-covered stretch.
_CLOSE_UP_TURNS, _USUAL_ROTATION = 4, 25

Curve = Callable[[Floats], tuple[Floats, Floats]]  # times to a mean and its standard deviation


def activity_plot(posterior: Posterior) -> Figure:
    """Return the plot of the activity against time, for a posterior in which it was learned or given."""
    data, model, draws = posterior.data, posterior.noise_model, mixed_draws(posterior, _DRAWS)
    left = np.hstack([residuals(data, samples) for samples in draws]).mean(axis=1)
    left = np.where(outliers(posterior), np.nan, left - indicator_term(posterior))
    indicators = series(data, model.regressors) if model else {}
    label = "Velocity less orbits\nand indicators (m/s)" if indicators else "Velocity less orbits (m/s)"
    rows: list[tuple[str, Floats, Curve]] = [(label, left, partial(activity_curve, posterior, draws))]
    rows += [
        (f"{indicator_name(name)} (σ)", values, partial(indicator_curve, posterior, values))
        for name, values in list(indicators.items())[:_MOST_INDICATORS]
    ]
    spans = _spans(posterior)
    with canvas(WIDE, 1.4 + 1.25 * len(rows)) as figure:
        heights = [1.7] + [1] * (len(rows) - 1)
        grid = figure.subplots(
            len(rows), len(spans), sharex="col", sharey="row", squeeze=False, height_ratios=heights
        )
        for panels, (label, values, curve) in zip(grid, rows, strict=True):
            panels[0].set_ylabel(label)
            for axes, (start, end) in zip(panels, spans, strict=True):
                bjd = np.linspace(start, end, _CURVE_POINTS)
                mean, sigma = curve(bjd)
                axes.fill_between(bjd, mean - sigma, mean + sigma, color=BLUE, alpha=0.2, linewidth=0)
                axes.plot(bjd, mean, color=BLUE, linewidth=0.8)
                draw_points(axes, data, data.bjd, values, data.error * (values is left))
                axes.set_xlim(start, end)
        for axes in grid[-1]:
            axes.set_xlabel("BJD")
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        figure.align_ylabels()
        return figure


def activity_curve(posterior: Posterior, draws: list[Samples], bjd: Floats) -> tuple[Floats, Floats]:
    """Return the activity's predicted mean and standard deviation at each time, in m/s."""
    latest, means, variances = posterior.data.instrument_index[-1], [], []
    for samples in draws:
        prediction = predict(posterior, samples, bjd)
        means.append(prediction.mean - samples.velocity(bjd) - samples.offset[:, latest])
        variances.append(prediction.variance - samples.jitter[:, latest] ** 2)
    return np.hstack(means).mean(axis=1), np.sqrt(np.maximum(np.hstack(variances).mean(axis=1), 0))


def _spans(posterior: Posterior) -> list[tuple[float, float]]:
    """Return the first and last BJD of each column: all the data and, after many rotations, a close-up."""
    bjd, learned, given = posterior.data.bjd, activity_of(posterior), posterior.priors.activity
    rotation = given.rotation if given else _USUAL_ROTATION
    if learned and learned.rotation is not None:
        rotation = float(np.median(learned.rotation))
    spans, width = [(bjd[0], bjd[-1])], _CLOSE_UP_TURNS * rotation
    if bjd[-1] - bjd[0] > 3 * width:
        nights = np.unique(np.floor(bjd))
        first = nights[np.argmax(np.searchsorted(nights, nights + width) - np.arange(len(nights)))]
        spans.append((first, first + width))
    return [(start - 0.02 * (end - start) - 0.1, end + 0.02 * (end - start) + 0.1) for start, end in spans]
