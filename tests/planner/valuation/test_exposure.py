"""The exposure that the planner chooses within `exposure_range_s`, on posteriors made by hand."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from benchmarks.made_posteriors import DRAWS, model, points, posterior
from benchmarks.simulated_stars import START
from inference import Fixed, Normal, PlanetPrior, Priors
from planner.model.site import SITES
from planner.model.target import StoppingRule, Target, Transit
from planner.model.telescope import Allocation, Instrument, Schedule, Telescope
from planner.semester.forecasting import forecast_star
from planner.semester.planning import plan_semester
from planner.valuation.star_value import value_night

NIGHT, RULE = date(2027, 2, 1), StoppingRule(k_precision=0.2)
INSTRUMENT = Instrument(exposure_range_s=(120, 3600), error=2, floor=1, vmag=8, exposure_s=600, readout_s=20)
TELESCOPE = Telescope(SITES["lasilla"], instrument=INSTRUMENT)


def candidate(k, vmag, jitter=1.5, **star):
    """A transit candidate with one velocity, from another instrument, and a K that is expected to 2%."""
    planet = PlanetPrior(period=Normal(5.3, 1e-6), transit=Normal(START, 1e-3), e=Fixed(0))
    draws = k * np.random.default_rng(0).permutation(np.linspace(0.01, 3, DRAWS))
    orbit = model(period=5.3, k=draws, mean_anomaly=np.pi / 2, jitter=jitter)
    known = replace(
        posterior(points([0]), orbit, planets=1, priors=Priors(planets=(planet,))), models=(orbit,)
    )
    transit = Transit(period=5.3, epoch=START, expected_k=(k, 0.01))
    return known, Target(name="a", ra=135, dec=-30, vmag=vmag, stop=RULE, transits=(transit,), **star)


def chosen(known, target, telescope=TELESCOPE):
    telescope = replace(telescope, instrument=replace(telescope.instrument, name="ours"))
    return value_night(known, target, telescope, NIGHT, rng=np.random.default_rng(0))


@pytest.mark.parametrize("vmag", [5, 7, 9, 11, 13])
@pytest.mark.parametrize("k", [2, 8, 100])
def test_the_chosen_exposure_costs_about_the_least_possible(vmag, k):
    def cost(seconds, exposures=1):
        """At an airmass of 1.3, which leaves 82% of the light. An offset and a jitter take four visits."""
        variance = 1 + 1.5**2 + 3 * 600 / (0.82 * seconds) * 10 ** (0.4 * (vmag - 8))
        return (4 + variance / (0.2 * k) ** 2) * (seconds + INSTRUMENT.overhead_s + 20 * (exposures - 1))

    found = chosen(*candidate(k, vmag))
    assert cost(found.exposure_s, found.n_exp) <= 1.1 * cost(np.arange(120, 3601)).min()


@pytest.mark.parametrize(("logg", "seconds"), [(None, 300), (2.5, 300), (4.0, 890), (3.5, 1800)])
def test_an_exposure_averages_a_star_s_oscillations_only_if_it_can(logg, seconds):
    """Their periods are 28,000 s, 890 s and 2,800 s. Half of one is averaged away in part."""
    telescope = replace(TELESCOPE, instrument=replace(INSTRUMENT, exposure_range_s=(300, 1800)))
    assert chosen(*candidate(100, 6, logg=logg), telescope).exposure_s == seconds


def test_a_star_whose_nights_are_too_few_gets_the_longest_exposure_and_is_told_its_limit(rng):
    nights = [NIGHT + timedelta(days=12 * n) for n in range(6)]
    instrument = Instrument(
        name="ours", exposure_range_s=(600, 1800), error=1, floor=0.6, vmag=9, exposure_s=900
    )
    schedule = Schedule(
        allocations=tuple(Allocation(first=night, last=night) for night in nights), clear=(0.75,) * 12
    )
    few, many = (replace(TELESCOPE, instrument=instrument, schedule=own) for own in (schedule, Schedule()))
    known, target = candidate(3.2, 10.5)
    assert chosen(known, target, many).exposure_s < 900
    forecasts = {"a": forecast_star(known, target, {"": few}, NIGHT, rng=rng)}
    [row] = plan_semester([target], forecasts, {"": few}, NIGHT, rng=rng).targets
    assert row.exposure_s == chosen(known, target, few).exposure_s == 1800
    assert "max_visits is the limit" in row.reason
    assert (
        chosen(*candidate(3.2, 6, jitter=10, logg=2.5), few).exposure_s == 600
    )  # light is not what it lacks
