"""The speed of learned noise on one core, beside celerite2 and kima's Gaussian process.

`python -m benchmarks.noise_speed [PART ...]` runs some of: likelihood, corot, scaling, warm, kima.
"""

import sys
import timeit

import celerite2
import numpy as np
from celerite2.terms import ComplexTerm, RealTerm, TermSum

from benchmarks.figures import figure, finish, timed
from benchmarks.real_stars import corot_7
from benchmarks.simulated_stars import START, Orbit, measure, velocity
from benchmarks.spotted_stars import active_star
from inference import Priors, Velocities, fit
from inference.model import kalman
from inference.model.learned_likelihood import LearnedLikelihood
from inference.model.noise import NO_SUSPECTS, NoiseModel, RotationLaw
from inference.results.signals import signals_of
from planner.simulation.spots import draw_spots

COROT_PERIODS, KIMA_LIMIT_S = (0.8536, 3.697), 1800


def own_likelihoods(data, x):
    """With no jitter, and the offset held at the median."""
    priors, count = Priors(offset_width=1e-6), x.shape[1]
    likelihood = LearnedLikelihood(data, priors, NoiseModel(RotationLaw.of(None)), NO_SUSPECTS)
    nothing = np.empty((0, 6, count)), np.zeros((1, count)), x, np.empty((0, count)), np.zeros((1, count))
    return likelihood.log_marginal(*nothing, None)


def celerite_likelihood(data, terms):
    """The same kernel, built and computed for each draw as a sampler's likelihood function does."""
    rate, turn = terms[kalman.RATE], 2 * np.pi * terms[kalman.FREQUENCY]
    kernel = TermSum(
        *(ComplexTerm(a=terms[k] ** 2, b=0.0, c=rate, d=(k + 1) * turn) for k in range(kalman.HARMONICS)),
        RealTerm(a=terms[kalman.LONG] ** 2, c=terms[kalman.LONG_RATE]),
        RealTerm(a=terms[kalman.SHORT] ** 2, c=terms[kalman.SHORT_RATE]),
    )
    process = celerite2.GaussianProcess(kernel, mean=np.median(data.rv))
    process.compute(data.bjd - data.middle, yerr=data.error)
    return process.log_likelihood(data.rv)


def likelihood():
    rng = np.random.default_rng(0)
    data, x = measure([], 200, rng), rng.uniform(0.3, 1.5, (8, 1024))
    terms = NoiseModel(RotationLaw.of(None)).terms(x).T[:256]
    gap = np.abs(own_likelihoods(data, x)[:256] - [celerite_likelihood(data, each) for each in terms]).max()
    own = min(timeit.repeat(lambda: own_likelihoods(data, x), number=1, repeat=20)) / 1024
    peer = min(timeit.repeat(lambda: [celerite_likelihood(data, each) for each in terms], number=1)) / 256
    figure("one likelihood of 200 points: ln L less celerite2's", gap, at_most=1e-5)
    figure(
        "  against celerite2",
        peer / own,
        "times",
        at_least=15,
        note=f"{own * 1e6:.1f} µs, {peer * 1e6:.0f} µs",
    )


def secure_periods(posterior):
    return [np.median(signal.period) for signal in signals_of(posterior) if signal.secure]


def corot():
    runs = [timed(fit, corot_7(), rng=np.random.default_rng(seed)) for seed in range(2028, 2031)]
    found = [secure_periods(posterior) for _, posterior in runs]
    right = sum(len(periods) == 2 and np.allclose(periods, COROT_PERIODS, rtol=0.01) for periods in found)
    seconds = np.median([seconds for seconds, _ in runs])
    figure("CoRoT-7, blind, median of three seeds", seconds, "s", at_most=60)
    figure("  seeds that find both planets and no other", right, at_least=3)
    return seconds


def kima():
    from benchmarks.rivals import run_kima_with_activity

    own = corot()
    seconds, found = run_kima_with_activity(corot_7(), COROT_PERIODS, KIMA_LIMIT_S)
    note = f"{seconds:.0f} s, {'with' if found else 'stopped without'} both planets"
    figure("  against kima", seconds / own, "times", at_least=30, note=note)


def busy_star(count):
    """Two planets, spots and three indicators, over four seasons."""
    rng = np.random.default_rng(2027)
    bjd = START + np.sort(
        365 * rng.integers(4, size=count) + rng.integers(200, size=count) + 0.4 * rng.random(count)
    )
    spots = draw_spots(4, 23, bjd[0], bjd[-1], rng)
    rv = spots.velocity(bjd) + velocity(Orbit(6.1, 3), bjd) + velocity(Orbit(41, 4, 0.2), bjd)
    level = spots.coverage(bjd) / spots.coverage(bjd).std()
    seen = {
        name: level + rng.normal(0, noise, count)
        for name, noise in (("s_index", 0.2), ("fwhm", 0.5), ("bis", 1))
    }
    return Velocities(bjd, rv + rng.normal(0, 1.2, count), np.ones(count), None, seen)


def scaling():
    runs = [timed(fit, busy_star(count), rng=np.random.default_rng(2027)) for count in (500, 5000)]
    notes = [f"finds {np.round(secure_periods(posterior), 1)} of [6.1 41]" for _, posterior in runs]
    figure("500 simulated points with three indicators, blind", runs[0][0], "s", at_most=150, note=notes[0])
    figure("  ten times the points", runs[1][0] / runs[0][0], "times", at_most=12, note=notes[1])


def warm():
    rng = np.random.default_rng(2027)
    data = active_star(rng, 215, [Orbit(7.7, 5)], rms=4, rotation=21, indicators=True)
    posterior, times, warm = fit(data.take(range(200)), rng=rng), [], 0
    for count in range(201, 216):
        seconds, posterior = timed(fit, data.take(range(count)), previous=posterior, rng=rng)
        times.append(seconds)
        warm += posterior.warm
    title = "one new point on a simulated active star of 200, median"
    figure(title, np.median(times), "s", at_most=2, note=f"{warm} of {len(times)} warm")


def main():
    fit(measure([Orbit(9, 30)], 20, np.random.default_rng(0)), rng=np.random.default_rng(0))  # compiles
    for part in sys.argv[1:] or ("likelihood", "scaling", "warm", "kima"):
        {each.__name__: each for each in (likelihood, corot, scaling, warm, kima)}[part]()
    finish()


if __name__ == "__main__":
    main()
