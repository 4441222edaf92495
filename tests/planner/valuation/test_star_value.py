from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from scipy.stats import zscore

from benchmarks.made_posteriors import DRAWS, model, points, posterior
from benchmarks.simulated_nights import Case
from benchmarks.simulated_stars import START
from inference import Velocities, fit
from planner.model.marks import Mark
from planner.model.night_value import NightValue
from planner.model.site import SITES
from planner.model.target import StoppingRule, Target
from planner.model.telescope import Allocation, Instrument, Schedule, Telescope
from planner.sky.barycentre import orbit_time
from planner.valuation.star_value import value_night
from planner.valuation.visits import pending_visits

KECK, NIGHT = Telescope(SITES["keck"]), date(2026, 8, 20)
STAR = Target(name="star", ra=330, dec=30, error=1)
MIDNIGHT = KECK.site.noon(NIGHT) + timedelta(hours=12)
TONIGHT = float(orbit_time(STAR, MIDNIGHT.timestamp())) - START
DATA = points(2.0 * np.arange(8))  # whole orbits of 8 d, evenly
NORMAL = np.random.default_rng(0).standard_normal((2, DRAWS))
NORMAL[:, :48] = zscore(
    NORMAL[:, :48], axis=1
)  # the first few stand for the posterior while periods are open


def valued(known, star=STAR, telescope=KECK, marks=()):
    return value_night(known, star, telescope, NIGHT, marks=marks, rng=np.random.default_rng(0))


def uncertain(k=0, offset=0, jitter=0):
    """A planet at the peak of its curve at midnight, with these errors in K and in the offset."""
    phase = -2 * np.pi * TONIGHT / 8
    found = model(k=30 + k * NORMAL[0], mean_anomaly=phase, offset=offset * NORMAL[1], jitter=jitter)
    return posterior(DATA, found, planets=1)


@pytest.mark.parametrize(("k", "offset"), [(3, 0), (0, 3), (3, 3), (1, 2)])
def test_a_star_with_no_goal_is_valued_by_its_bits_about_planets_alone(k, offset):
    found = valued(uncertain(k, offset))
    assert max(found.bits) == pytest.approx(np.log2(1 + (k**2 + offset**2) / 1.0) / 2, abs=0.15)
    # The wildest of the curves that stand for the posterior are scaled down, which costs some variance.
    assert max(found.value) == pytest.approx(np.log2(1 + k**2) / 2, abs=0.35 if k else 1e-3)


def test_learning_a_jitter_is_not_learning_about_planets():
    noisy = uncertain(jitter=np.exp(1 + NORMAL[1]))
    assert max(valued(noisy).bits) > 0.3
    assert max(valued(noisy).value) < 0.01
    assert max(valued(noisy, replace(STAR, stop=StoppingRule(give_up_below=1))).value) < 0.01


def test_a_peak_in_someone_else_s_half_of_the_night_is_not_tonight_s_chance():
    periastron = TONIGHT + 0.15 + 0.01 * NORMAL[0]
    orbit = model(period=300, k=3000, e=0.995, omega=0, mean_anomaly=-2 * np.pi * periastron / 300)
    known = posterior(points(np.arange(0, 900, 100) + 40), orbit, planets=1)

    def in_part(part):
        later = Allocation(first=NIGHT + timedelta(days=1), last=NIGHT + timedelta(days=200))
        runs = (Allocation(first=NIGHT, last=NIGHT, part=part), later)
        return valued(known, telescope=replace(KECK, schedule=Schedule(allocations=runs)))

    assert "no chance in the next 30 nights" in in_part((0.5, 1)).rare
    assert in_part((0, 0.01)).rare is None
    from_tomorrow = ((MIDNIGHT + timedelta(hours=12), MIDNIGHT + timedelta(days=200)),)
    assert valued(known, replace(STAR, windows=from_tomorrow)).rare is None


def test_a_second_telescope_pays_for_its_offset_once():
    def value(name, instrument, days=()):
        telescope = replace(KECK, name=name, instrument=Instrument(name=instrument))
        marks = [Mark("observed", MIDNIGHT - timedelta(days=day), "star", telescope=name) for day in days]
        return max(valued(uncertain(k=0.3), telescope=telescope, marks=marks).value)

    assert value("south", "B") < 0.8 * value("north", "a")
    assert value("south", "B", [1.9, 2, 2.1, 5.9, 6]) > 1.15 * value("south", "B")


def test_a_visit_at_one_telescope_lessens_the_gain_at_the_other():
    north, there = replace(KECK, name="north"), [Mark("observed", MIDNIGHT, "star", telescope="south")]
    assert max(valued(uncertain(k=3), telescope=north).bits) > 1.5
    assert max(valued(uncertain(k=3), telescope=north, marks=there).bits) < 0.55


@pytest.mark.parametrize(("minutes", "pending"), [(-5, 0), (6, 0), (40, 0), (65, 1), (90, 1)])
def test_a_mark_is_a_measurement_s_only_if_no_second_visit_fits_between(minutes, pending):
    marks, measured = [Mark("observed", MIDNIGHT + timedelta(minutes=minutes), "star")], MIDNIGHT.timestamp()
    assert len(pending_visits(STAR, KECK, [measured], marks, measured + 43200)) == pending


def test_a_night_s_value_stored_with_other_keys_is_read():
    stored = {"night": "2026-08-20", "bits": [1.0], "a key of another release": 1}
    assert NightValue.from_json(stored) == NightValue(night="2026-08-20", bits=(1.0,))


def test_a_star_never_measured_is_valued_from_its_prior(rng):
    found = valued(fit(Velocities([], [], []), samples=1024, rng=rng))
    assert found.reason == "never measured"
    assert 1 < max(found.bits) < 6


def test_a_repeat_visit_has_the_bits_that_a_normal_posterior_leaves():
    """A velocity with the variance 9 is measured twice with errors of 1. The first leaves it 0.9."""
    star = replace(STAR, min_gap_days=0)
    first, second = Case(KECK, NIGHT, [star], {"star": valued(uncertain(k=3), star)}).plan().timeline
    assert (first.gain_bits, second.gain_bits) == pytest.approx(np.log2([10, 1.9]) / 2, abs=0.2)


def test_a_finished_star_leaves_the_queue():
    done = valued(uncertain(k=0.3), replace(STAR, stop=StoppingRule(k_precision=0.2)))
    assert (
        Case(KECK, NIGHT, [STAR], {"star": done}).plan().excluded[0].reason.startswith("finished: K is known")
    )


@pytest.mark.parametrize("days", [20, 75])
def test_looking_ahead_finds_a_periastron_that_no_measurement_has_seen(days):
    periastron = TONIGHT + days + 0.3 * NORMAL[1]
    orbit = model(
        period=200, k=300 + 30 * NORMAL[0], e=0.85, omega=1, mean_anomaly=-2 * np.pi * periastron / 200
    )
    found = valued(posterior(points(TONIGHT + days - 100 - 200 * np.arange(8)), orbit, planets=1))
    assert abs((found.best_date - NIGHT).days - days) <= 2
    assert found.best_night_bits > max(found.bits) + 1


def test_a_star_is_warned_of_the_end_of_its_season_only_when_that_is_near():
    assert "about to be lost to the Sun" in valued(uncertain(k=3), replace(STAR, ra=203, dec=0)).rare
    assert valued(uncertain(k=3), replace(STAR, ra=250, dec=0)).rare is None
