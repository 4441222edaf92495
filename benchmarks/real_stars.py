"""Published measurements from ../shared/data, and right answers that were computed apart from rvqueue.

Posteriors are the 15.87, 50 and 84.13 percentiles under the default priors, from importance sampling with up
to 10⁸ draws. The EPRV3 sets are simulated, and their evidences are from Nelson et al. (2020).
"""

from pathlib import Path

import numpy as np

from inference import (
    Activity,
    Fixed,
    LogUniform,
    ModifiedJeffreys,
    Normal,
    PlanetPrior,
    Priors,
    Rayleigh,
    Velocities,
)

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
PERCENTILES = (15.87, 50, 84.13)

# By the number of rows.
HD222582 = {
    5: {
        "period": (1360, 4470, 14550),
        "k": (292, 1107, 3995),
        "e": (0.15, 0.47, 0.81),
        "jitter": (0.28, 1.22, 3.70),
    },
    24: {
        "period": (575.4, 577.5, 579.6),
        "k": (194, 288, 650),
        "e": (0.710, 0.781, 0.895),
        "jitter": (0.33, 1.22, 2.34),
    },
    37: {
        "period": (571.59, 572.25, 572.90),
        "k": (269.2, 280.6, 298.6),
        "e": (0.716, 0.733, 0.754),
        "jitter": (1.60, 2.46, 3.29),
    },
}
HD73526_RANGES = (0, 10, 30, 100, 300, 1000, np.inf)
HD73526_SHARES = {10: (0.12, 0.52, 0.02, 0.13, 0.16, 0.05), 18: (0, 0, 0, 0.08, 0.92, 0)}
HD73526_PAIR = ((187.6, 188.0, 188.5), (376.1, 377.6, 379.4))
# log₁₀ Z by star and rows, for 0 planets and up.
EVIDENCE = {
    ("HD222582", 5): (-15.298, -12.616),
    ("HD222582", 24): (-64.279, -40.835),
    ("HD222582", 37): (-101.949, -61.542),
    ("HD73526", 10): (-27.800, -27.24),
    ("HD73526", 18): (None, -42.29),
    ("HD73526", 30): (-76.674, -70.95, -64.21),
}
# log₁₀ Z by set and whether its priors are narrow. The broad two-planet values seem to lack the factor 2!.
EPRV3 = {
    (1, True): (-211.98, -191.78, -169.71),
    (2, True): (-197.11, -165.38, -166.17),
    (3, True): (-169.64, -161.85, -156.16),
    (1, False): (-211.98, -193.68, -173.55),
    (2, False): (-197.11, -167.67, -166.02),
    (3, False): (-169.64, -163.36, -159.37),
}
# P and K from the California Legacy Survey (Rosenthal et al. 2021), which had more data.
PUBLISHED = {
    "51Peg": ((4.23080, 55.7),),
    "HD80606": ((111.436, 466),),
    "HD168443": ((58.112, 477), (1750, 298)),
    "upsAnd": ((4.6171, 69.4), (241.2, 56.1), (1282, 67.5)),
    "HD37124": ((154.3, 28.3),),
}
K2_24 = ((20.885258, 2456905.7944), (42.363011, 2456915.6252))  # periods and transits, each ± 0.001 d


def star(name, rows=None):
    """With one instrument for each file."""
    if (name, rows) == ("HD73526", 30):
        return Velocities(*np.loadtxt(DATA / "formats/UID_0042282_RVC_002.tbl", comments=("\\", "|")).T)
    tables = {path.stem: np.loadtxt(path, usecols=(0, 1, 2))[:rows] for path in DATA.glob(f"stars/{name}_*")}
    return Velocities(*np.vstack([*tables.values()]).T, [file for file in tables for _ in tables[file]])


def eprv3(number, narrow):
    days, rv, error = np.loadtxt(DATA / f"eprv3/rvs_{number:04}.txt").T
    bounds = np.loadtxt(DATA / f"eprv3/prior_bounds_{number:04}.txt", delimiter=",", usecols=(2, 3))

    def planet(low, high):
        return PlanetPrior(period=LogUniform(low, high), k=ModifiedJeffreys(1, 999), e=Rayleigh(0.2))

    return Velocities(days + 2450000, rv, error), Priors(
        planet=planet(1.25, 10000),
        planets=tuple(planet(*row) for row in bounds) if narrow else (),
        jitter=ModifiedJeffreys(1, 99),
        offset_width=2000,
        activity=Activity(amplitude=3**0.5, rotation=20, smoothness=0.5, decay=50),
    )


def corot_7():
    return Velocities(*np.loadtxt(DATA / "active/corot7.txt", skiprows=2).T)


def k2_24():
    error, days, rv = np.loadtxt(DATA / "formats/epic203771098.csv", delimiter=",", skiprows=1).T[1:]
    planets = (PlanetPrior(period=Normal(p, 0.001), transit=Normal(t, 0.001), e=Fixed(0)) for p, t in K2_24)
    return Velocities(days + 2454833, rv, error), Priors(planets=tuple(planets))


def distance(found, reference):
    """The worst of three percentiles' misses, in the reference's half-widths. Within 0.25 they agree."""
    below, above = np.diff(reference)
    return float(np.max(np.abs(np.subtract(found, reference)) / [below, max(below, above), above]))


def distance_of(samples, reference):
    """The same, for the draws of a one-planet model."""
    return max(
        distance(np.percentile(getattr(samples, name), PERCENTILES), reference[name]) for name in reference
    )


def range_shares(periods):
    return np.histogram(periods, HD73526_RANGES)[0] / np.size(periods)


def recovers(samples, period, k):
    """P within 1% (5% beyond 800 d) and K within 15%, by some planet's medians."""
    near = np.abs(np.median(samples.period, axis=0) / period - 1) < (0.05 if period > 800 else 0.01)
    return bool((near & (np.abs(np.median(samples.k, axis=0) / k - 1) < 0.15)).any())
