from dataclasses import replace

import numpy as np
import pytest

from agent.operations.results_table import results_table
from benchmarks.simulated_astrometry import Companion, proper_motions, transits
from inference import Priors, Velocities, fit, summarize
from inference.results.packing import pack, unpack
from planner.valuation.reasons import reason
from tests.statistical import assert_estimate

PLANET = Companion(period=500, mass=8, e=0.3, inclination=np.radians(125))
# Precise transits, so that four velocities settle the sign and K whatever the noise.
PRIORS = Priors(astrometry=transits([PLANET], np.random.default_rng(1), error=0.015, jitter=0.015))
VISITS = 2461000 + np.array([0.0, 110, 240, 370])


def quick(companion, visits, priors=PRIORS, **options):
    rng = np.random.default_rng(2)
    rv = 9000 + companion.velocity(visits) + rng.normal(0, 5, len(visits))
    data = Velocities(visits, rv, np.full(len(visits), 5.0))
    return fit(data, priors, rng=rng, samples=512, **{"planets": 1} | options)


def share_of_right_sign(posterior):
    truth = PLANET.velocity(VISITS)
    return np.mean((truth - truth.mean()) @ posterior.best.samples.velocity(VISITS) > 0)


def rows_with_an_open_sign(posterior):
    [(_, orbit), *_] = results_table("star", posterior, summarize(posterior)).sections
    return [row.name for row in orbit if "still open" in row.note]


def test_astrometry_alone_weighs_a_candidate_and_keeps_both_signs(rng):
    priors = Priors(astrometry=transits([PLANET], rng))  # with Gaia's usual noise
    posterior = unpack(pack(quick(PLANET, VISITS[:0], priors, planets=None, max_planets=1)))
    summary = summarize(posterior, star_mass=PLANET.star_mass)
    [planet], [signal] = summary["planets"], summary["signals"]
    found = [planet["mass"], planet["inclination"], planet["node"], summary["astrometry"]["parallax"]]
    low, median, high = np.transpose([[each[name] for name in ("low", "median", "high")] for each in found])
    assert_estimate(median, [8 * 317.8, 125, np.degrees(PLANET.node), 20], (high - low) / 2)
    assert ((high - low) / 2 < [400, 10, 15, 0.05]).all()
    assert share_of_right_sign(posterior) == pytest.approx(0.5, abs=0.15)
    assert rows_with_an_open_sign(posterior) == ["conjunction", "omega", "node"]
    assert (signal["status"], signal["confirmed"]) == ("planet", False)
    assert "settle its sign and test its K" in reason(posterior, VISITS[0])
    assert posterior.priors.astrometry == priors.astrometry
    # The same wobble of a star that is four times as heavy takes a brown dwarf.
    assert summarize(posterior, star_mass=2.4)["signals"][0]["status"] == "brown dwarf"


def test_velocities_choose_the_sign_and_later_ones_are_folded_in_warm():
    posterior = quick(PLANET, np.append(VISITS, 2461420), previous=quick(PLANET, VISITS))
    assert posterior.warm
    assert share_of_right_sign(posterior) > 0.99
    assert not rows_with_an_open_sign(posterior)
    assert np.median(posterior.best.samples.k) == pytest.approx(PLANET.k, rel=0.1)
    assert [signal["confirmed"] for signal in summarize(posterior, star_mass=0.6)["signals"]] == [True]
    assert not any("contradict" in flag for flag in posterior.flags)


@pytest.mark.parametrize("factor", [0.0, 40.0], ids=["blended lines", "one star's lines"])
def test_a_twin_binary_is_flagged_with_both_values_of_k(factor):
    posterior = quick(replace(PLANET, velocity_factor=factor), VISITS, planets=0)
    [flag] = [flag for flag in posterior.flags if "contradict" in flag]
    astrometric, measured = (float(part.split()[-1]) for part in flag.split(" m/s")[:2])
    assert astrometric == pytest.approx(PLANET.k, rel=0.25)
    assert measured == pytest.approx(factor * PLANET.k, rel=0.3, abs=20)
    assert posterior.priors.astrometry is None


@pytest.mark.parametrize(("period", "inclination"), [(1900, 125), (1900, 40), (1200, 125)])
def test_precise_proper_motions_do_not_draw_the_fit_away_from_the_velocities_orbit(rng, period, inclination):
    dwarf = replace(PLANET, period=period, mass=40, inclination=np.radians(inclination))
    visits = VISITS[0] + period / 10 * (np.arange(10) + rng.random(10))
    posterior = quick(dwarf, visits, Priors(astrometry=proper_motions(dwarf, rng)))
    [orbit] = summarize(posterior, star_mass=dwarf.star_mass)["planets"]
    assert orbit["period"]["median"] == pytest.approx(period, rel=0.02)
    assert orbit["mass"]["median"] / 317.8 == pytest.approx(40, rel=0.05)


def test_a_single_star_gets_no_companion(rng):
    posterior = quick(PLANET, VISITS[:0], Priors(astrometry=transits([], rng)), planets=None, max_planets=1)
    assert summarize(posterior)["n_detected"] == posterior.detected.n_planets == 0
