from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulated_stars import START, Orbit, measure
from inference import Activity, Fixed, LogNormal, Normal, PlanetPrior, Priors, Velocities, fit, summarize
from inference.cold import ColdFit, _Run
from inference.model.density import ModelDensity
from inference.model.likelihood import Likelihood
from inference.results.packing import pack, unpack
from inference.sampling.diagnostics import FAMILIES, Diagnosis
from tests.statistical import assert_estimate

PLANET = Orbit(33, 20, 0.2)


def joined(*parts):
    columns = (
        np.concatenate([getattr(p, name) for p in parts]) for name in ("bjd", "rv", "error", "instrument")
    )
    return Velocities(*columns)


def changed(data, rv):
    return Velocities(data.bjd, data.rv + rv, data.error, data.instrument)


def quick(data, priors=Priors(), **options):  # noqa: B008
    return fit(data, priors, samples=1024, rng=np.random.default_rng(1), **options)


def assert_recovers(draws, truth):
    assert_estimate(draws.mean(axis=0), truth, draws.std(axis=0))


def assert_alike(first, second):
    assert first.best.log_evidence == pytest.approx(second.best.log_evidence, abs=0.5)
    for name in ("period", "k", "jitter", "offset"):
        a, b = (np.percentile(getattr(p.best.samples, name), [16, 50, 84], axis=0) for p in (first, second))
        assert (np.abs(a - b) < 0.3 * (b[2] - b[0])).all(), name


def test_a_seed_repeats(rng):
    data = measure([PLANET], 12, rng)
    assert summarize(quick(data, planets=1)) == summarize(quick(data, planets=1))


def test_a_warm_update_survives_a_new_instrument_with_one_point(rng):
    data = measure([PLANET], 25, rng)
    more = joined(data, measure([PLANET], 1, rng, offset=23000, instrument="new"))
    warm = quick(more, planets=1, previous=quick(data, planets=1))
    assert warm.warm
    assert_alike(warm, quick(more, planets=1))


def test_warm_updates_end_where_a_cold_fit_does(rng):
    data, posterior, warm = measure([PLANET], 28, rng), None, 0
    for count in range(22, 29):
        posterior = quick(data.take(range(count)), planets=1, previous=posterior)
        warm += posterior.warm
    assert warm >= 5
    assert_alike(posterior, quick(data, planets=1))


def test_a_removed_point_or_a_changed_prior_starts_afresh(rng):
    data = measure([PLANET], 20, rng)
    before = quick(data, planets=1)
    assert not quick(data.take(range(1, 20)), planets=1, previous=before).warm
    assert not quick(data, Priors(jitter=LogNormal(3, 0.2)), planets=1, previous=before).warm


def test_new_data_can_call_for_one_more_planet(rng):
    data = measure([PLANET, Orbit(7.7, 5)], 45, rng, error=1.5)
    before = quick(data.take(range(12)), max_planets=2)
    after = quick(data, max_planets=2, previous=before)
    assert np.median(after.best.samples.period, axis=0) == pytest.approx([7.7, 33], rel=0.01)
    assert after.best.probability > 0.99


def test_jitters_of_instruments_23_km_s_apart_are_both_recovered(rng):
    calm = measure([PLANET], 150, rng, error=0.5, jitter=1, instrument="a")
    posterior = quick(
        joined(calm, measure([PLANET], 150, rng, jitter=8, offset=23000, instrument="b")), planets=1
    )
    samples = posterior.best.samples
    assert_recovers(np.hstack([np.log(samples.jitter), samples.offset]), [0, np.log(8), 0, 23000])
    assert np.log(samples.jitter).std(axis=0).max() < 0.2 and samples.offset.std(axis=0).max() < 1


def test_a_trend_is_fitted_when_asked_for_and_flagged_when_not(rng):
    data = measure([], 30, rng)
    data = changed(data, 0.1 * (data.bjd - START))
    assert_recovers(quick(data, Priors(trend=1), planets=0).best.samples.trend, 0.1)
    assert any("cannot close an orbit" in flag for flag in quick(data, max_planets=1).flags)


def test_the_mass_of_a_transiting_planet_is_the_least_squares_one(rng):
    data = measure([Orbit(5, 10, 0, np.pi / 2, 0)], 40, rng)
    planet = PlanetPrior(period=Normal(5, 1e-6), transit=Normal(START, 1e-4), e=Fixed(0))
    slope = np.polyfit(-np.sin(2 * np.pi * (data.bjd - START) / 5), data.rv, 1)[0]
    assert np.median(quick(data, Priors(planets=(planet,)), planets=1).best.samples.k) == pytest.approx(
        slope, abs=0.1
    )


def test_noise_gives_no_planet_but_upper_limits(rng):
    summary = summarize(quick(measure([], 40, rng)))
    assert summary["n_detected"] == 0
    assert all(0.3 < limit["k"] < 8 for limit in summary["upper_limits"] if limit["period"][1] < 500)


def test_known_activity_is_not_taken_for_a_planet(rng):
    """The spots are written down: a random draw of them is at times too weak to fool white noise."""
    activity, data = (
        Activity(amplitude=8, rotation=20, smoothness=1, decay=300),
        measure([], 50, rng, days=150),
    )
    turn = 2 * np.pi * (data.bjd - START) / 20
    data = changed(data, (1 + (data.bjd - data.middle) / 300) * (6 * np.sin(turn) + 2 * np.cos(2 * turn)))
    assert quick(data, planets=1).best.probability > 0.99
    assert quick(data, Priors(activity=activity), planets=1).best.probability < 0.9


@pytest.mark.parametrize(
    "data",
    [
        Velocities([START], [5], [1]),
        Velocities([START] * 6, range(6), [1] * 6),
        Velocities(START + np.arange(9.0), [7] * 9, [1e-6] * 9),
    ],
    ids=["one point", "one time", "one velocity"],
)
def test_every_search_ends_without_a_detection(data):
    assert quick(data).models[0].probability > 0.2


@pytest.mark.parametrize("warm", [False, True])
def test_a_stray_measurement_is_flagged(warm, rng):
    clean = measure([PLANET], 35, rng)
    before = quick(clean.take(range(34)), max_planets=2)
    assert not any("surprising" in flag for flag in before.flags)
    after = quick(
        changed(clean, 80 * (np.arange(35) == 34)), max_planets=2, previous=before if warm else None
    )
    assert any(f"surprising measurement at BJD {clean.bjd[34]:.4f}" in flag for flag in after.flags)


def test_a_fit_that_runs_out_of_budget_says_so(rng, monkeypatch):
    monkeypatch.setattr("inference.cold._MAX_LOG_Z_DIFFERENCE", 0)
    monkeypatch.setattr("inference.cold._BUDGET", 0)
    posterior = quick(measure([PLANET], 10, rng), planets=1)
    assert not summarize(posterior)["converged"]
    assert "ran out of budget" in posterior.flags[0]


def test_repeated_runs_add_up_their_draws(rng, monkeypatch):
    monkeypatch.setattr(Diagnosis, "suffices", lambda self, draws: False)
    monkeypatch.setattr("inference.cold._MOST_RUNS", 4)
    density = ModelDensity(Likelihood(measure([PLANET], 25, rng), Priors()), Priors(), 1)
    cold = ColdFit(density, None, 512, rng, lambda: None)
    first, pooled = cold.model, cold.refine().model
    assert len(pooled.samples) == 512 and pooled.family.max() >= FAMILIES
    assert_estimate(pooled.log_evidence, first.log_evidence, first.log_evidence_error, tolerance=0.05)
    assert not pooled.converged


@pytest.mark.parametrize(
    ("sizes", "pooled"), [((25, 290, 440), [290, 440]), ((200, 290, 150), [200, 290, 150])]
)
def test_a_first_run_that_hardly_mixed_is_left_out_of_the_pool(sizes, pooled):
    cold = ColdFit.__new__(ColdFit)
    cold._runs = [_Run(None, ess, log_z=-50, error=0.2, consistent=True) for ess in sizes]
    assert [run.ess for run in cold._pool()] == pooled


def test_a_packed_posterior_comes_back_whole_or_not_at_all(rng):
    priors = Priors(trend=1, activity=Activity(amplitude=1, rotation=9, smoothness=1, decay=9))
    posterior = replace(quick(measure([PLANET], 15, rng), priors, planets=1), flags=("a flag",))
    blob = pack(posterior)
    assert (summarize(unpack(blob)), unpack(blob).priors) == (summarize(posterior), priors)
    with pytest.raises(ValueError, match="cannot be read"):
        unpack(blob[:9000] + bytes([blob[9000] ^ 1]) + blob[9001:])
