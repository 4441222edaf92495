from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from scipy.stats import zscore

from benchmarks.made_posteriors import DRAWS, model, points, posterior
from benchmarks.simulated_stars import START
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


def test_an_appraisal_stored_with_other_keys_is_read():
    stored = {"night": "2026-08-20", "bits": [1.0], "a key of another release": 1}
    assert NightValue.from_json(stored) == NightValue(night="2026-08-20", bits=(1.0,))
