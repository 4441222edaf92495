"""The joint likelihood against a slow, dense twin that knows only the textbook's equations."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import newton
from scipy.stats import multivariate_normal

from inference import Astrometry, Fixed, Normal, PlanetPrior, Priors, ProperMotions, Velocities
from inference.model.density import ModelDensity
from inference.model.learned_likelihood import LearnedLikelihood
from inference.model.likelihood import Likelihood
from inference.model.noise import AMPLITUDES, NO_SUSPECTS, NoiseModel, RotationLaw

MOTIONS = ProperMotions(
    motion=(50.3, -900.5, 50.0, -900.1, 49.8, -899.9),
    error=(0.7, 0.6, 0.02, 0.03, 0.05, 0.04),
    correlation=(0.1, 0.3, -0.6),
    bjd=(2448400.0, 2448500.0, 2457380.0, 2457320.0),
    parallax=20.0,
    parallax_error=0.03,
)


def on_sky(bjd, epoch, period, e, mean_anomaly, omega, inclination, node, parallax):
    """East, north and the velocity, for K = 1 m/s."""
    mean = (mean_anomaly + 2 * np.pi * (bjd - epoch) / period) % (2 * np.pi)
    anomaly = newton(lambda x: x - e * np.sin(x) - mean, 0 * mean + np.pi, lambda x: 1 - e * np.cos(x))
    x, y = np.cos(anomaly) - e, np.sqrt(1 - e**2) * np.sin(anomaly)
    a0 = parallax * period * 86400 * np.sqrt(1 - e**2) / (2 * np.pi * 1.495978707e11 * np.sin(inclination))
    cw, sw, cn, sn, ci = np.cos(omega), np.sin(omega), np.cos(node), np.sin(node), np.cos(inclination)
    a, b = cw * cn - sw * sn * ci, cw * sn + sw * cn * ci
    f, g = -(sw * cn + cw * sn * ci), -(sw * sn - cw * cn * ci)
    return a0 * (b * x + g * y), a0 * (a * x + f * y), e * cw + np.cos(omega + np.arctan2(y, x))


def proper_motions(orbit):
    lines = []
    for axis, middle, years in zip((0, 1, 0, 1), MOTIONS.bjd, (3.36, 3.36, 2.76, 2.76), strict=True):
        offsets = years * ((np.arange(20000) + 0.5) / 20000 - 0.5)
        lines.append(np.polyfit(offsets, on_sky(middle + 365.25 * offsets, *orbit)[axis], 1))
    (slope, mean), years = np.transpose(lines), np.array(MOTIONS.bjd) / 365.25
    return np.concatenate([slope[:2], (mean[2:] - mean[:2]) / (years[2:] - years[:2]), slope[2:]])


def dense_log_likelihood(data, priors, draw, scales):
    sky, (bjd, position, error, angle, factor) = draw.sky, priors.astrometry.columns
    kept = 0 if not priors.astrometry.proper_motions else 4 if len(bjd) else 6
    columns = []
    for j, prior in enumerate(priors.of_model(draw.n_planets)):
        for omega in [draw.omega[0, j]] if prior.transit else [0, np.pi / 2]:
            shape = draw.epoch, draw.period[0, j], draw.e[0, j], draw.mean_anomaly[0, j], omega
            orbit = *shape, sky.inclination[0, j], sky.node[0, j], sky.parallax[0]
            east, north, velocity = on_sky(np.append(bjd, data.bjd), *orbit)
            along = east[: len(bjd)] * np.sin(angle) + north[: len(bjd)] * np.cos(angle)
            columns.append(
                scales[j] * np.concatenate([along, proper_motions(orbit)[:kept], velocity[len(bjd) :]])
            )
    years = (bjd - 2457936.875) / 365.25
    single = np.column_stack([np.sin(angle), np.cos(angle), years * np.sin(angle), years * np.cos(angle)])
    single = np.vstack([single, np.tile([[0, 0, 1, 0], [0, 0, 0, 1]], (3, 1))[:kept]])
    pairs = zip(np.reshape(MOTIONS.error, (3, 2)), MOTIONS.correlation, strict=True)
    of_motions = block_diag(*([[a * a, r * a * b], [r * a * b, b * b]] for (a, b), r in pairs))[:kept, :kept]
    if kept == 4:
        of_motions = of_motions + 0.08**2 * np.tile(np.eye(2), (2, 2))
    seen = np.append(position - sky.parallax[0] * factor, MOTIONS.motion[:kept])
    seen -= single @ np.linalg.lstsq(single, seen)[0]
    covariance = block_diag(
        block_diag(np.diag(error**2 + sky.jitter[0] ** 2), of_motions) + 1000**2 * single @ single.T,
        np.diag(data.error**2 + draw.jitter[0, 0] ** 2) + (priors.offset_width / 2) ** 2,
    )
    if len(bjd):  # perspective acceleration, for a radial velocity of the size of the tangential one
        design = np.column_stack([single[: len(bjd)], factor]) / error[:, None]
        *_, east, north, parallax = np.linalg.lstsq(design, position / error)[0]
        km_s = np.hypot(30, 4.74 * np.hypot(east, north) / parallax)
        a_year = km_s * 3.15576e7 / (3.0857e13 * 1000 / parallax)  # of the distance
        shift = -(east * np.sin(angle) + north * np.cos(angle)) * a_year * years**2
        columns.append(np.append(shift, np.zeros(kept + len(data))))
    covariance += sum(np.outer(column, column) for column in columns)
    root = np.linalg.cholesky(covariance)
    centre = np.median(data.rv) if draw.noise else data.rv.mean()  # of the offset's prior
    white = np.linalg.solve(root, np.append(seen, data.rv - centre))
    return multivariate_normal(np.zeros(len(white))).logpdf(white) - np.log(np.diag(root)).sum()


@pytest.mark.parametrize("learned", [False, True])
@pytest.mark.parametrize(("transits", "motions"), [(45, None), (0, MOTIONS), (45, MOTIONS)])
def test_the_joint_likelihood_matches_a_dense_twin(rng, transits, motions, learned):
    bjd, angle, factor = 2457000 + 1900 * rng.random(transits), *rng.uniform(-3, 3, (2, transits))
    years = (bjd - 2457936.875) / 365.25
    position = years * (50 * np.sin(angle) - 900 * np.cos(angle)) + 20 * factor + rng.normal(0, 0.1, transits)
    error = rng.uniform(0.05, 0.2, transits)
    astrometry = Astrometry(
        bjd=bjd, position=position, error=error, angle=angle, parallax_factor=factor, proper_motions=motions
    )
    data = Velocities(2460000 + 500 * rng.random(9), 30 * rng.uniform(-1, 1, 9), np.full(9, 5.0))
    transiting = PlanetPrior(period=Normal(300, 1), transit=Normal(2460010, 1))
    priors = Priors(planets=(transiting, PlanetPrior(e=Fixed(0))), offset_width=200, astrometry=astrometry)
    noise = NoiseModel(RotationLaw.of(None))
    likelihood = LearnedLikelihood(data, priors, noise, NO_SUSPECTS) if learned else Likelihood(data, priors)
    density, scales = ModelDensity(likelihood, priors, 3), np.array([20.0, 50.0, 200.0])
    space = density.space
    x = rng.standard_normal((space.size, 1))
    x[space.rows(0), 0], x[space.rows(1), 0] = np.log([300.5, 170, 2500]), np.log(scales)
    x[space.sky] = likelihood.sky.coordinates([20.02], [0.07])
    if learned:
        x[space.noise][list(AMPLITUDES)] = -7  # no activity
    orbits, linear = density.orbits(x), np.zeros((density.n_linear, 1))
    sky = likelihood.sky.grams(orbits, density.angles(x), x[space.sky])
    jitter = np.exp(x[space.jitters])
    found = likelihood.log_marginal(orbits, jitter, x[space.noise], scales[:, None], linear, None, sky)
    draw = density.likeliest(x)
    assert found[0] == pytest.approx(dense_log_likelihood(data, priors, draw, scales), abs=0.01)
