"""What is said and planned of steps in the zero point, on posteriors made by hand."""

from dataclasses import replace

import numpy as np
import pytest

from agent.jobs.update import regrouping
from benchmarks.made_posteriors import DRAWS, START, model, posterior
from inference import Fixed, PlanetPrior, Velocities
from inference.results.linearised import about_each_draw
from inference.results.packing import fingerprint, pack, unpack
from inference.results.steps import step_flags, step_results
from inference.warm import added_rows
from planner.information.gain import gain

# Two runs, half an orbit apart: either a step of 40 m/s, or a planet of 400 d with K = 20 m/s.
DAYS, EARLY = np.array([-2.0, -1, 1, 2, 198, 199, 201, 202]), np.arange(8) < 4
WHOLE = Velocities(START + DAYS, np.where(EARLY, 20.0, -20), np.ones(8))
DATA = Velocities(WHOLE.bjd, WHOLE.rv, WHOLE.error, steps=[("early", 0.2, EARLY)])


def stepped(made, size):
    return replace(made, samples=replace(made.samples, steps=np.broadcast_to(size, DRAWS)[:, None] * 1.0))


def step_or_planet(chance):
    step = stepped(model(chance, offset=-20), 40)
    return posterior(DATA, step, stepped(model(1 - chance, period=400, k=20), 0))


@pytest.mark.parametrize(("chance", "status"), [(0.99, "found"), (0.4, "confounded"), (0.02, "absent")])
def test_a_step_s_probability_counts_every_number_of_planets(chance, status):
    [step] = step_results(step_or_planet(chance))
    assert (step.probability, step.status) == (pytest.approx(chance, abs=0.002), status)
    assert set(step.sizes) == {40}
    assert len([*step_flags(step_or_planet(chance))]) == (status == "confounded")


def test_a_doubtful_step_that_no_orbit_could_replace_raises_no_flag():
    rng = np.random.default_rng(0)
    planet = model(period=400, k=rng.normal(20, 1, DRAWS))
    [step] = step_results(posterior(DATA, stepped(planet, 5 * (np.arange(DRAWS) % 2)), planets=1))
    assert (step.probability, step.status) == (0.5, "undecided")


def test_the_visit_that_tells_a_step_from_an_orbit_is_worth_a_bit():
    times = START + np.array([400, 600])
    bits = gain(step_or_planet(0.5), times, 1.0, rng=np.random.default_rng(0)).bits
    assert bits == pytest.approx([1, 0], abs=0.05)


def test_k_is_forecast_to_rest_on_a_coming_visit_only_where_there_is_a_step():
    known = posterior(DATA, stepped(model(period=400, k=20), np.arange(DRAWS) % 2), planets=1)
    prior = PlanetPrior(period=Fixed(400), e=Fixed(0))
    linear = about_each_draw(known, known.best.samples.take([0, 1]), [prior], START + np.array([400]), [""])
    whole, split = np.linalg.norm(linear.quantities[:, 0], axis=1)
    assert (whole < 1, split > 30) == (True, True)
    assert np.corrcoef(linear.quantities[1, 0], linear.slopes[1, :, 0])[0, 1] > 0.99


def test_steps_are_stored_with_the_posterior():
    [step] = step_results(unpack(pack(step_or_planet(0.5))))
    assert (step.name, step.probability, step.rows.tolist()) == ("early", 0.5, EARLY.tolist())


def test_a_new_step_means_a_new_fit_with_a_note_and_a_new_row_does_not():
    asked = (step_or_planet(0.5).priors, 1, 1)
    assert fingerprint(WHOLE, *asked) != fingerprint(DATA, *asked)
    assert (added_rows(WHOLE, DATA), added_rows(DATA.take(range(7)), DATA)) == (None, [7])
    assert "1 possible step" in regrouping(WHOLE, DATA)
    assert regrouping(DATA.take(range(7)), DATA) == ""
