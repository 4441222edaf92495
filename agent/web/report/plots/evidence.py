"""The page of evidence: why each signal has its status, with the checks by which a referee would judge it."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from agent.base.julian import julian_date_of_year
from agent.base.rounding import Estimate, to_figures
from agent.base.safe_text import printable
from agent.base.words import counted
from agent.operations.wording import fit as words
from agent.operations.wording.verdicts import explanation
from agent.web.report.plots.canvas import BLUE, GREY, INK, ORANGE, WIDE, canvas, instrument_mark
from agent.web.report.plots.periodograms import draw_periodograms, signal_colour, signal_letter
from agent.web.report.plots.velocities import draw_points
from inference.model.indicators import choose_regressors, indicator_name, series
from inference.orbits.kepler import YEAR
from inference.orbits.kernel import Floats
from inference.results.decomposition import Decomposition, decomposed
from inference.results.posterior import Posterior
from inference.results.signal_checks import Amplitudes, SignalChecks, seasons

_SIGNIFICANCE = 0.01  # the p-value below which K is said to differ between groups of measurements


class _Page:
    """A figure that is filled from the top down, in inches. `finish` gives it the height that was used."""

    def __init__(self, figure: Figure) -> None:
        figure.set_layout_engine("none")  # which would take longer than all the drawing
        self.figure, self.depth = figure, 0.1
        self._placed: list[tuple[Any, float, float, float, float]] = []

    def text(self, text: str, gap: float = 0.03, **style: Any) -> None:
        """Add a wrapped paragraph, `gap` inches below what is already there."""
        lines = textwrap.wrap(printable(text), 132 if "weight" in style else 148)
        self.depth += gap + 0.165 * len(lines)
        self._placed.append((self.figure.text(0, 0, "\n".join(lines), **style), 0.15, self.depth, 0, 0))

    def row(self, count: int = 1, height: float = 0.95, below: float = 0.0) -> list[Axes]:
        """Return `count` panels side by side, with room for titles above and `below` inches for labels."""
        self.depth += 0.27 + height
        width, panels = (WIDE - 0.15) / count, [self.figure.add_axes((0, 0, 1, 1)) for _ in range(count)]
        for column, axes in enumerate(panels):
            self._placed.append((axes, 0.8 + column * width, self.depth, width - 0.8, height))
        self.depth += below
        return panels

    def finish(self) -> Figure:
        total = self.depth + 0.2
        self.figure.set_figheight(total)
        for artist, left, depth, width, height in self._placed:
            corner = (left / WIDE, 1 - depth / total)
            artist.set_position((*corner, width / WIDE, height / total) if width else corner)
        return self.figure


def evidence_plot(posterior: Posterior, summary: dict[str, Any], star: str) -> Figure:
    """Return the page for a posterior that has velocities. `summary` is its own, and gives the verdicts."""
    data, parts = posterior.data, decomposed(posterior)
    signals = sorted(words.signals(summary), key=lambda signal: -signal["k"]["median"])
    checks = SignalChecks(posterior, parts, [signal["period"]["median"] for signal in signals])
    indicators = {indicator_name(key): x for key, x in series(data, choose_regressors(data)).items()}
    with canvas(WIDE, 1) as figure:
        page, span = _Page(figure), f"{counted(len(data), 'measurement')} over {data.baseline:.0f} d"
        page.text(f"{star}, {span}. {words.headline(summary)}", weight="bold")
        page.text(" ".join(words.noise_sentences(summary)))
        for flag in summary["flags"]:
            page.text(f"Warning: {flag}.", color=ORANGE)
        for index, signal in enumerate(signals):
            period, k, chance, status = words.signal_cells(signal)
            facts = f"P = {period} d, K = {k} m/s, " * (signal["status"] != "drift") + f"probability {chance}"
            heading = f"{signal_letter(index)}. {status.capitalize()}: {facts}"
            page.text(heading, gap=0.15, weight="bold", color=signal_colour(signal))
            page.text(explanation(signal, summary))
            if not signal.get("open_period"):
                _draw_checks(page, checks, index, signal, indicators)
        if data.baseline and parts.used.sum() > 4:
            page.text("Periodograms, with the signals taken out one by one", gap=0.15, weight="bold")
            page.text(
                "Black allows for the fitted noise, with its activity and drift; amber takes the noise to be "
                "white. So a peak in amber alone is one that the fit puts down to activity or a drift. "
                "Dashed: the 1% false-alarm level, which takes the noise as known. A status rests on the "
                "probability, which also weighs other kinds of noise. Shaded: periods too long for the data "
                "to close an orbit."
            )
            draw_periodograms(lambda: page.row()[0], checks, signals, indicators)
            page.depth += 0.4
        page.text("Residuals of each instrument", gap=0.15, weight="bold")
        page.text("The orbits and any activity were fitted to these same points, which understates the rms.")
        for index in range(len(data.instruments)):
            _draw_residuals(page.row(below=0.2)[0], posterior, parts, index)
        return page.finish()


def _draw_checks(
    page: _Page, checks: SignalChecks, index: int, signal: dict, indicators: dict[str, Floats]
) -> None:
    """Write a signal's failed checks, and draw its K by season and instrument, and its closest indicator."""
    data, period = checks.posterior.data, (signal.get("mode") or signal)["period"]
    if data.baseline * (1 / period["low"] - 1 / period["high"]) > 1:
        page.text("The period's interval spans several aliases: the data do not fix the number of cycles.")
    season, several = seasons(data.bjd, signal["period"]["median"]), len(data.instruments) > 1
    years = [_decimal_year(data.bjd[season == each]) for each in range(season.max() + 1)]
    middles = np.array([each.mean() for each in years])
    spans = np.abs([[each[end] for each in years] for end in (0, -1)] - middles)
    tests = [([f"the season of {year:.0f}" for year in middles], checks.amplitudes(index, season))]
    if several:
        tests.append(([*map(printable, data.instruments)], checks.amplitudes(index, data.instrument_index)))
    for names, found in tests:
        if found.p_value < _SIGNIFICANCE:
            odd = int(np.argmax(np.abs(found.k - signal["k"]["median"]) / found.error))
            page.text(
                f"A check fails (p = {found.p_value:.2g}): K differs most in {names[odd]}, at "
                f"{found.k[odd]:.1f} ± {found.error[odd]:.1f} m/s. The status does not rest on this check: "
                "to see whether it holds, fit again without those data.",
                color=ORANGE,
            )
    panels = page.row(len(tests) + bool(indicators), 1.1, 0.35)
    _draw_amplitudes(panels[0], "season", middles, tests[0][1], signal["k"], spans)
    panels[0].xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if several:
        names, places = tests[1][0], np.arange(len(data.instruments), dtype=float)
        _draw_amplitudes(panels[1], "instrument", places, tests[1][1], signal["k"])
        labels = [
            textwrap.fill(name, max(50 // len(names), 2), max_lines=2, placeholder="…") for name in names
        ]
        panels[1].set_xticks(places, labels, fontsize=7)
        panels[1].set_xlim(-0.5, len(places) - 0.5)
    if indicators:
        _draw_correlation(panels[-1], checks, index, indicators)


def _draw_amplitudes(
    axes: Axes, group: str, x: Floats, found: Amplitudes, k: Estimate, spans: Floats | None = None
) -> None:
    """Draw the K of each group of measurements, over the 68% interval of the whole fit's `k`."""
    axes.axhspan(k["low"], k["high"], color=BLUE, alpha=0.2, linewidth=0)
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.errorbar(x, found.k, found.error, spans, fmt="o", color=INK, ms=3.5, lw=0.8)
    reach = np.minimum(found.error, 2 * np.median(found.error))  # one poor group must not set the scale
    low, high = (found.k - reach).min(initial=k["low"]), (found.k + reach).max(initial=k["high"])
    low = min(low, 0) if low < high / 2 else low
    axes.set(ylabel="K (m/s); band: fit", ylim=(low - 0.1 * (high - low), high + 0.1 * (high - low)))
    word, sign, colour = ("differs", "<", ORANGE) if found.p_value < _SIGNIFICANCE else ("agrees", "≥", INK)
    test = f"{word} (p = {found.p_value:.2g} {sign} {_SIGNIFICANCE})"
    axes.set_title(f"K by {group}: {test if len(x) > 1 else 'too short to compare'}", color=colour)


def _draw_correlation(axes: Axes, checks: SignalChecks, index: int, indicators: dict[str, Floats]) -> None:
    """Draw the velocities less the other signals against the indicator that they follow best."""
    data, rv = (
        checks.posterior.data,
        np.where(checks.weight > 0, checks.residual + checks.curves[index], np.nan),
    )
    known = np.ma.masked_invalid
    r = {name: np.ma.corrcoef(known(rv), known(x)).filled(0)[0, 1] for name, x in indicators.items()}
    name = max(r, key=lambda each: abs(r[each]))
    draw_points(axes, data, indicators[name], rv, 0 * data.error, size=2.5)
    axes.set(title=f"Closest indicator: r = {r[name]:.2f}", xlabel=f"{name} (σ)", ylabel="Less others (m/s)")


def _draw_residuals(axes: Axes, posterior: Posterior, parts: Decomposition, index: int) -> None:
    """Draw the residuals of the instrument with this index against time, with their rms."""
    data, year = posterior.data, _decimal_year(posterior.data.bjd)
    own = data.instrument_index == index
    used = own & parts.used
    title = f"{printable(data.instruments[index]) or 'All'}: {counted(int(own.sum()), 'point')}"
    residual, error = parts.residual[used], parts.error[used]
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.errorbar(year[used], residual, error, ls="", ms=3, lw=0.5, **instrument_mark(index))
    if used.any():
        rms, typical = (to_figures(each, 2) for each in (np.sqrt(np.mean(residual**2)), np.median(error)))
        title += f", rms {rms} m/s; typical error with jitter {typical} m/s"
    if (left_out := own & ~used).any():
        axes.plot(year[left_out], np.clip(parts.residual[left_out], *axes.get_ylim()), "x", color=ORANGE)
        title += f"; {left_out.sum()} given no weight (×)"
    margin = 0.02 * np.ptp(year) + 0.001
    axes.set(title=title, ylabel="O − C (m/s)", xlim=(year[0] - margin, year[-1] + margin))
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))


def _decimal_year(bjd: Floats) -> Floats:
    return 2000 + (bjd - julian_date_of_year(2000)) / YEAR
