"""The star's orbit on the sky."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agent.base.rounding import to_figures
from agent.web.report.plots.canvas import BLUE, GREY, HALF, INK, ORANGE, canvas
from inference import Astrometry, Posterior
from inference.model.samples import Samples
from inference.results.on_sky import transit_misses, wobble

_DRAWS = 40
# The share of a turn that the arrow covers.
_ARROW = 0.02


def sky_plot(posterior: Posterior, planet: int) -> Figure:
    """Return the plot of one orbit about the barycentre, with Gaia's transits about the best draw."""
    astrometry, draws = posterior.priors.astrometry, posterior.best.samples.take(slice(_DRAWS))
    assert astrometry
    each = [draws.take([row]) for row in range(len(draws))]
    best = min(each, key=lambda draw: _squared_residuals(astrometry, draw))
    with canvas(HALF, HALF) as figure:
        axes = figure.subplots()
        for draw in each:
            axes.plot(*_track(draw, planet), color=GREY, lw=0.5, alpha=0.35)
        track = _track(best, planet)
        axes.plot(*track, color=INK, lw=1.2)
        axes.plot(*track[:, 0], "o", color=ORANGE, ms=5, zorder=4, label="periastron")
        axes.plot(0, 0, "+", color=INK, label="barycentre")
        tail, head = (tuple(track[:, int(share * track.shape[1])]) for share in (0.5, 0.5 + _ARROW))
        axes.annotate("", head, tail, arrowprops={"arrowstyle": "-|>", "color": INK, "mutation_scale": 16})
        if astrometry.n_transits:
            _draw_transits(axes, astrometry, best, planet)
        title = f"the star's orbit of {to_figures(float(np.median(draws.period[:, planet])), 4)} d on the sky"
        axes.set(xlabel="east (mas)", ylabel="north (mas)", title=title)
        axes.set_aspect("equal", adjustable="datalim")
        axes.invert_xaxis()
        figure.legend(loc="outside lower center", ncols=3)
    return figure


def _draw_transits(axes: Axes, astrometry: Astrometry, draw: Samples, planet: int) -> None:
    """Draw each transit off the orbit along its scan, the only direction in which Gaia measures."""
    (bjd, _, _, angle, _), (miss, sigma) = astrometry.columns, transit_misses(astrometry, draw)
    along = np.array([np.sin(angle), np.cos(angle)])
    place = _displacement(draw, planet, bjd) + miss * along
    axes.plot(
        *np.stack([place - sigma * along, place + sigma * along], axis=1), color=BLUE, lw=0.6, alpha=0.6
    )
    axes.plot(*place, ".", color=BLUE, ms=4, label="Gaia's transits")


def _squared_residuals(astrometry: Astrometry, draw: Samples) -> float:
    """Return the sum of the squared along-scan residuals of one draw, in mas²."""
    return float((transit_misses(astrometry, draw)[0] ** 2).sum()) if astrometry.n_transits else 0.0


def _track(draw: Samples, planet: int) -> np.ndarray:
    """Return (east, north) × points of one orbit from periastron, in mas."""
    anomaly = np.linspace(0, 2 * np.pi, 200)
    mean = anomaly - draw.e[0, planet] * np.sin(anomaly) - draw.mean_anomaly[0, planet]
    return _displacement(draw, planet, draw.epoch + draw.period[0, planet] * mean / (2 * np.pi))


def _displacement(draw: Samples, planet: int, bjd: np.ndarray) -> np.ndarray:
    """Return (east, north) × times of the star's displacement by one companion, in mas."""
    return np.array([wobble(draw, planet, bjd, angle)[:, 0] for angle in (np.pi / 2, 0.0)])
