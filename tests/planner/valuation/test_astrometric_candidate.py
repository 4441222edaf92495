"""The planner plans a star with astrometry as it does any other: by its posterior alone."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from benchmarks.simulated_astrometry import Companion, proper_motions, transits
from inference import Priors, Velocities, fit, summarize
from inference.results.linearised import about_each_draw
from inference.results.signals import signals_of
from planner import gain
from planner.model.site import SITES
from planner.model.target import StoppingRule, Target
from planner.model.telescope import Telescope
from planner.valuation.star_value import value_night

PLANET = Companion(period=500, mass=8, e=0.3, inclination=np.radians(125))
PRIORS = Priors(astrometry=transits([PLANET], np.random.default_rng(1), parallax=40))
STAR = Target(name="star", ra=330, dec=30, error=5, mass=0.6, stop=StoppingRule(k_precision=0.1))
NIGHTS = 2461273 + 5.0 * np.arange(100)


def fitted(bjd, rng, planet=PLANET, priors=PRIORS):
    bjd = np.array(bjd)
    data = Velocities(bjd, 9000 + planet.velocity(bjd) + rng.normal(0, 5, len(bjd)), np.full(len(bjd), 5.0))
    return fit(data, priors, planets=1, rng=rng)


def valued(posterior, rng):
    return value_night(posterior, STAR, Telescope(SITES["keck"]), date(2026, 8, 20), rng=rng)


def widths_over_the_posteriors(posterior):
    """Of K and of the frequency."""
    samples = posterior.best.samples
    linear = about_each_draw(
        posterior, samples.take(slice(64)), posterior.priors.of_model(1), NIGHTS[:1], [""]
    )
    widths = np.median(np.linalg.norm(linear.quantities[:, :2], axis=2), axis=0)
    return widths / (
        np.diff(np.percentile([samples.k, 1 / samples.period], [16, 84], axis=(1, 2)), axis=0)[0] / 2
    )


@pytest.mark.parametrize("visits", [0, 3])
def test_what_the_transits_know_reaches_the_linearised_widths(rng, visits):
    assert widths_over_the_posteriors(fitted(NIGHTS[::30][:visits], rng)) == pytest.approx([1, 1], abs=0.3)


def test_what_proper_motions_know_reaches_the_linearised_widths(rng):
    """Hipparcos saw this orbit seven turns before the velocities did, and so knows its period far better."""
    planet = replace(PLANET, period=1900, mass=40)
    priors = Priors(astrometry=proper_motions(planet, rng, errors=(0.05, 0.005, 0.02)))
    posterior = fitted(NIGHTS[0] + 190 * np.arange(10), rng, planet, priors)
    assert widths_over_the_posteriors(posterior) == pytest.approx([1, 1], abs=0.3)


def test_a_candidates_first_visits_settle_its_sign_and_test_its_k(rng):
    visits, posterior = [], fitted([], rng)
    first = valued(posterior, rng)
    assert "the first visits settle its sign and test its K" in first.reason
    assert max(first.value) > 0 and not first.finished  # although the astrometry alone gives K to 10%
    for _ in range(4):  # after three, a wild jitter can still leave the other sign a chance of 1%
        open_nights = np.setdiff1d(NIGHTS, visits)
        visits.append(open_nights[gain(posterior, open_nights, 5, rng=rng, draws=1024).bits.argmax()])
        posterior = fitted(visits, rng)
    assert np.ptp(PLANET.velocity(np.array(visits))) > PLANET.k
    truth = PLANET.velocity(NIGHTS)
    assert np.mean(truth @ posterior.best.samples.velocity(NIGHTS) > 0) > 0.99
    assert [signal["confirmed"] for signal in summarize(posterior, star_mass=0.6)["signals"]] == [True]
    assert "K is known to" in valued(posterior, rng).finished

    twin = valued(fitted(visits, rng, replace(PLANET, velocity_factor=0)), rng)
    assert "the velocities contradict the astrometric orbit" in twin.reason and not twin.finished


@pytest.mark.parametrize(("reversed_draws", "confirmed"), [(24, True), (64, False)])
def test_the_sign_is_judged_by_every_draw(rng, reversed_draws, confirmed):
    """Of 4,096, which makes 0.6% or 1.6%. They fall where thinning would keep them all."""
    posterior = fitted(NIGHTS[::10], rng)
    samples, turn = posterior.best.samples, np.zeros((4096, 1))
    turn[: 16 * reversed_draws : 16] = np.pi
    model = replace(posterior.best, samples=replace(samples, omega=samples.omega + turn))
    assert [signal.confirmed for signal in signals_of(replace(posterior, models=(model,)))] == [confirmed]


def test_a_brown_dwarf_is_confirmed_and_weighed_as_a_planet_is_but_is_not_called_one(rng):
    heavy = replace(PLANET, mass=25)
    priors = Priors(astrometry=transits([heavy], rng, parallax=40))
    bjd = NIGHTS[::14]
    data = Velocities(bjd, heavy.velocity(bjd) + rng.normal(0, 5, len(bjd)), np.full(len(bjd), 5.0))
    before, after = (
        fit(each, priors, max_planets=1, noise="white", samples=1024, rng=rng)
        for each in (Velocities([], [], []), data)
    )
    assert "settle its sign" in valued(before, rng).reason
    summary = summarize(after, star_mass=0.6)
    assert [(signal["status"], signal["confirmed"]) for signal in summary["signals"]] == [
        ("brown dwarf", True)
    ]
    assert summary["n_detected"] == 0
    assert "K is known to" in valued(after, rng).finished
