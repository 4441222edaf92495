"""The stack of periodograms on the page of evidence, on one axis of period."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from agent.base.rounding import to_figures
from agent.operations.wording.fit import is_planet
from agent.web.report.plots.canvas import AMBER, BLUE, GREEN, INK, ORANGE, PINK, label_decades
from inference.orbits.kernel import Floats
from inference.results.activity import activity_of
from inference.results.periodograms import false_alarm_level, frequency_grid, lomb_scargle, spectral_window
from inference.results.signal_checks import SignalChecks
from inference.results.vetting import SECURE
from inference.results.windows import window_probabilities

_ALONG_TOP = ("data", "axes fraction")  # matplotlib's coordinates for a period and a height in the panel


def signal_letter(index: int) -> str:
    """Return the capital that names a signal on the page, where orbits' numbers would mislead."""
    return chr(ord("A") + index)


def signal_colour(signal: dict[str, Any]) -> str:
    return GREEN if is_planet(signal) else {"candidate": BLUE, "activity": ORANGE}.get(signal["status"], PINK)


def draw_periodograms(
    new_panel: Callable[[], Axes], checks: SignalChecks, signals: list[dict], indicators: dict[str, Floats]
) -> None:
    """Draw a panel for the posterior, each stage of prewhitening, each indicator and the window."""
    posterior, data = checks.posterior, checks.posterior.data
    shortest = min([0.8, *(0.9 * signal["period"]["median"] for signal in signals)])
    days, frequency = data.bjd - data.middle, frequency_grid(data.baseline, 1 / shortest)
    period = np.geomspace(shortest, max(4 * data.baseline, 10), 1000)
    # The highest power in each narrow range of period looks the same as all of them.
    starts = np.unique(np.searchsorted(frequency, 1 / period[1:]))

    def panel(title: str, first: int = 0) -> Axes:
        """Return a new panel, with a line at each signal from the `first` on."""
        axes = new_panel()
        axes.set(xscale="log", xlim=period[[0, -1]], title=title, ylabel="Power")
        axes.tick_params(labelbottom=False)
        axes.axvspan(data.baseline, period[-1], color="0.94", zorder=0)
        label_decades(axes.xaxis)
        for number, signal in enumerate(signals[first:], first):
            place, colour = min(signal["period"]["median"], 0.98 * period[-1]), signal_colour(signal)
            axes.axvline(place, color=colour, linewidth=4, alpha=0.25)
            axes.annotate(f" {signal_letter(number)}", (place, 0.85), xycoords=_ALONG_TOP, color=colour)
        return axes

    def draw_white(axes: Axes, values: Floats, weight: Floats, colour: str) -> float:
        """Draw the periodogram for white noise, and return the power of its 1% false-alarm level."""
        used = np.isfinite(values) & (weight > 0)
        power = np.maximum.reduceat(lomb_scargle(days[used], values[used], weight[used], frequency), starts)
        level = false_alarm_level(days[used], weight[used], 1 / shortest, 0.01)
        axes.plot(1 / frequency[starts], power, color=colour, linewidth=0.7)
        axes.axhline(level, color=INK, lw=0.6, ls="--")
        axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
        return level

    if odds := window_probabilities(posterior) if len(posterior.models) > 1 else None:
        _draw_probability(panel("The fit's probability of an orbit near each period"), *odds)
    for first in range(len(signals) + 1):
        title = "Velocities" + " less " * bool(first) + ", ".join(map(signal_letter, range(first)))
        axes, values = panel(title, first), checks.residual + checks.curves[first:].sum(axis=0)
        peaks, power = checks.periodogram(values, frequency, starts)
        axes.plot(1 / peaks, power, color=INK, linewidth=0.8, zorder=3)
        level = draw_white(axes, values, checks.weight, AMBER)
    if power.max() > level:
        left = 1 / peaks[power.argmax()]
        near = np.interp(left * np.linspace(0.97, 1.03, 200), *odds).max() if odds else None
        chance = "" if near is None else f", near which an orbit has a probability of {near:.0%}"
        axes.set_title(f"{title}: a peak is left at {to_figures(left, 3)} d{chance}")
    if (activity := activity_of(posterior)) and activity.rotation is not None:
        for harmonic, name in enumerate((" rotation", " ½", " ⅓"), start=1):
            axes.axvline(
                place := float(np.median(activity.rotation)) / harmonic, color=ORANGE, lw=0.7, ls=":"
            )
            axes.annotate(name, (place, 0.88), xycoords=_ALONG_TOP, color=ORANGE)
    for name, values in list(indicators.items())[:4]:
        draw_white(panel(f"Activity indicator: {name}"), values, np.ones(len(data)), PINK)
    axes = panel("Window function: its peaks give each signal aliases, at sums and differences of frequency")
    window = np.maximum.reduceat(spectral_window(days, frequency), starts)
    axes.plot(1 / frequency[starts], window, color="0.45", linewidth=0.7)
    axes.set(ylim=(0, 1), xlabel="Period (d)")
    axes.tick_params(labelbottom=True)


def _draw_probability(axes: Axes, period: Floats, probability: Floats) -> None:
    """Draw the posterior probability of an orbit near each period, on a logit scale."""
    axes.plot(period, np.clip(probability, 0.005, 0.999), color=INK, linewidth=0.7)
    axes.axhline(SECURE, color=GREEN, linewidth=0.7)
    axes.set(yscale="logit", ylabel="", ylim=(0.01, 0.9995))
    axes.set_yticks([0.1, 0.5, 0.9, SECURE], ["10%", "50%", "90%", "99%"], fontsize=8)
    axes.set_yticks([], minor=True)
