"""What a star's astrometry says of small changes to its orbits, for linearised.py.

Rows are the transits and then the proper motions, each scaled to a unit error.
"""

from dataclasses import replace

import numpy as np

from inference.model.astrometry import BARYCENTRE_SIGMA, Astrometry
from inference.model.samples import ORBIT_FIELDS, Samples
from inference.model.sky_rows import motion_whitener
from inference.orbits.kernel import Floats
from inference.results.on_sky import motion_change, wobble

# In radians: a normal distribution of this sigma stands for the broad prior of an angle.
_ANGLE_WIDTH = 1.0
_STEP = 1e-5


def one_planet(samples: Samples, j: int) -> Samples:
    """Return the draws with only planet j."""
    sky = samples.sky and samples.sky.with_planets(np.full((len(samples), 1), j))
    return replace(samples, sky=sky, **{name: getattr(samples, name)[:, j : j + 1] for name in ORBIT_FIELDS})


def sky_curve(astrometry: Astrometry, orbit: Samples) -> Floats:
    """Return draws × rows: one planet's astrometric signal, in units of each row's error."""
    bjd, _, _, angle, _ = astrometry.columns
    motions = astrometry.proper_motions
    change = motion_change(orbit, 0, motions).T if motions else np.zeros((1, 6))
    return _whitened(astrometry, orbit, wobble(orbit, 0, bjd, angle).T[:, None], change[:, None])[:, 0]


def sky_precision(astrometry: Astrometry, samples: Samples, slopes: Floats) -> Floats:
    """Return each draw's precision matrix, from astrometry, of the parameters with these derivatives.

    `slopes` is draws × parameters × rows. The barycentre, the parallax, the inclinations and the nodes are
    integrated out.
    """
    steady = np.tile(np.eye(6, 2, -2), 3)
    parts = [BARYCENTRE_SIGMA * _whitened(astrometry, samples, astrometry.single_star.T, steady)]
    for orbit in (one_planet(samples, j) for j in range(samples.n_planets)):
        assert orbit.sky
        curve = sky_curve(astrometry, orbit)
        for name in ("inclination", "node"):
            turned = replace(orbit, sky=replace(orbit.sky, **{name: getattr(orbit.sky, name) + _STEP}))
            parts.append((sky_curve(astrometry, turned) - curve)[:, None] * (_ANGLE_WIDTH / _STEP))
    columns, own = np.concatenate([*parts, slopes], axis=1), sum(part.shape[1] for part in parts)
    # With their priors as further rows, a QR decomposition leaves the root of the rest in its corner.
    priors = np.tile(np.eye(own, columns.shape[1]), (len(samples), 1, 1))
    root = np.asarray(np.linalg.qr(np.concatenate([columns.swapaxes(1, 2), priors], axis=1), mode="r"))
    return root[:, own:, own:].swapaxes(1, 2) @ root[:, own:, own:]


def _whitened(astrometry: Astrometry, samples: Samples, places: Floats, motions: Floats) -> Floats:
    """Return draws × columns × rows with unit errors, from columns of transit places and proper motions."""
    assert samples.sky
    places = places / np.hypot(astrometry.error, samples.sky.jitter[:, None, None])
    motions = motions @ motion_whitener(astrometry).T
    return np.concatenate([places, np.broadcast_to(motions, (*places.shape[:2], motions.shape[-1]))], axis=2)
