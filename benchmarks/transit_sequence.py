"""What a night in transit does to K: a simulated 40 m/s Rossiter-McLaughlin anomaly, and the rows around it.

Each star has 20 single visits, jitter that lasts a night, and a sequence through one transit with an hour on
each side. The true transit is as far from the listed one as the ephemeris allows.
Usage: python -m benchmarks.transit_sequence [STARS [FIRST_SEED]]
"""

import sys

import numpy as np

from benchmarks.figures import figure, finish
from benchmarks.simulated_stars import START, Orbit, measure, velocity
from inference import Fixed, Normal, PlanetPrior, Priors, Velocities, fit

ANOMALY, K, ERROR, JITTER, HOURS, TRANSIT_SIGMA = 40, 8, 1.5, 2.5, 3, 2 / 1440


def star_with_sequence(rng):
    """The priors; and the velocities with the anomaly, without it, and with one row for the sequence."""
    orbit = Orbit(rng.uniform(3, 9), K, 0, np.pi / 2, 0)  # it transits at START
    singles = measure([orbit], 20, rng, days=120, error=ERROR, jitter=JITTER)
    lag = np.arange(-HOURS / 2 - 1, HOURS / 2 + 1, 330 / 3600)
    bjd, across = START + 7 * orbit.period + lag / 24, np.clip(2 * lag / HOURS, -1, 1)
    plain = velocity(orbit, bjd) + rng.normal(0, JITTER) + rng.normal(0, ERROR, len(lag))
    # The planet hides the light of a strip of the star, whose velocity follows the spin's tilt.
    tilt = rng.uniform(-np.pi / 2, np.pi / 2)
    anomaly = np.clip(8 * (1 - abs(across)), 0, 1) * (0.5 * np.sin(tilt) - across * np.cos(tilt))

    def with_rows(rv):
        times = np.append(singles.bjd, bjd[: len(rv)])
        return Velocities(times, np.append(singles.rv, rv), np.full(len(times), ERROR))

    planet = PlanetPrior(
        period=Normal(orbit.period, 1e-5),
        transit=Normal(rng.normal(START, TRANSIT_SIGMA), TRANSIT_SIGMA),
        e=Fixed(0),
        duration_hours=HOURS,
    )
    rows = plain + ANOMALY * anomaly / abs(anomaly).max(), plain, plain[:1]
    return Priors(planets=(planet,)), *map(with_rows, rows)


def k_of(data, priors, **options):
    """K's median and its standard deviation, with the number of planets stated."""
    k = fit(data, priors, rng=np.random.default_rng(0), planets=1, **options).best.in_slots().k[:, 0]
    return np.median(k), k.std()


def main(stars=20, first=3000):
    made = [star_with_sequence(np.random.default_rng(seed)) for seed in range(first, first + stars)]
    for noise in (None, "white"):
        # One row is no run, and would by default be fitted with white noise.
        noises = (noise, noise, noise or "auto")
        found = [
            [k_of(rows, priors, noise=each) for rows, each in zip(versions, noises, strict=True)]
            for priors, *versions in made
        ]
        (k, plain, _), (sigma, plain_sigma, one_sigma) = np.transpose(found)
        name, shift = "white noise, flagged" if noise else "by default", abs(k - plain) / plain_sigma
        figure(f"{name}: K moves by at most", shift.max(), "sigma", at_most=None if noise else 0.2)
        figure(f"{name}: K's error over that with one row", np.median(plain_sigma / one_sigma), "times")
        figure(f"{name}: K's miss, rms", np.sqrt(np.mean(((k - K) / sigma) ** 2)), "sigma")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
    finish()
