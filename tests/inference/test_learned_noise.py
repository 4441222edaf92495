"""Whole fits with learned noise, on simulated stars and on the shared ones."""

import numpy as np
import pytest
from scipy.special import logsumexp

from agent.export.sample_table import sample_columns
from agent.operations.results_table import results_table
from benchmarks import real_stars
from benchmarks.known_planets import smooth_star
from benchmarks.simulated_stars import START, Orbit, measure, velocity
from benchmarks.spotted_stars import active_star
from benchmarks.transit_sequence import k_of, star_with_sequence
from inference import Activity, Fixed, Normal, PlanetPrior, Priors, Velocities, fit, summarize
from inference.model.density import ModelDensity
from inference.model.learned_likelihood import LearnedLikelihood
from inference.model.noise import NoiseModel, RotationLaw, dense_runs
from inference.results.packing import fingerprint, pack, unpack
from inference.results.signals import stellar_companion
from inference.sampling.proposals import SystemProposal
from inference.sampling.weights import log_mean_variance
from planner.simulation.spots import draw_spots
from tests.statistical import assert_estimate, assert_scatter, assert_share


def quick(data, priors=Priors(), **options):  # noqa: B008 (frozen)
    return fit(data, priors, rng=np.random.default_rng(1), samples=512, **options)


def periods(summary, status="planet"):
    return [signal["period"]["median"] for signal in summary["signals"] if signal["status"] == status]


def with_rows(data, bjd, rv, error=2.0):
    count, name = len(data) + len(bjd), data.instrument[0]
    errors = np.append(data.error, np.full(len(bjd), error))
    return Velocities(np.append(data.bjd, bjd), np.append(data.rv, rv), errors, [name] * count)


@pytest.fixture(scope="module")
def spotted():
    data = active_star(
        np.random.default_rng(6), 90, [Orbit(3.1, 9)], rms=6, rotation=17, indicators=True, seasons=1
    )
    return data, quick(data.take(range(86)), max_planets=2)


def test_a_spotted_star_gives_its_planet_and_no_wrong_rotation(spotted):
    """One season may leave a third of the posterior at twice the period. None is then stated."""
    summary = summarize(spotted[1])
    assert periods(summary) == pytest.approx([3.1], rel=0.01)
    assert summary["n_detected"] == 1
    assert summary["noise"]["probability"] > 0.99
    rotation = summary["noise"]["rotation"]
    assert rotation is None or rotation["median"] == pytest.approx(17, rel=0.15)


def test_two_seasons_of_spots_give_the_rotation(rng):
    data = active_star(rng, 130, rms=6, rotation=17, indicators=True, seasons=2)
    rotation = summarize(quick(data, max_planets=0))["noise"]["rotation"]
    assert rotation["median"] == pytest.approx(17, rel=0.15)


def test_a_planet_at_a_quarter_of_the_rotation_is_not_lost_in_the_spots(rng):
    """Spots have a harmonic there too, so it need not be secure; but it stays the leading signal."""
    data = active_star(rng, 90, [Orbit(4.3, 7)], rms=6, rotation=17, indicators=True, seasons=1)
    leading = max(summarize(quick(data, max_planets=1))["signals"], key=lambda s: s["probability"])
    assert leading["period"]["median"] == pytest.approx(4.3, rel=0.01)


def test_white_noise_on_a_spotted_star_says_that_it_is_wrong(rng):
    data = active_star(rng, 90, rms=6, rotation=40, seasons=1)
    assert any("correlated" in flag and "noise" in flag for flag in quick(data, planets=0).flags)
    assert not any("correlated" in flag for flag in quick(measure([], 90, rng), planets=0).flags)


def test_a_stored_posterior_carries_its_noise_into_a_warm_update(spotted):
    data, before = spotted
    stored = unpack(pack(before))
    assert summarize(stored) == summarize(before)
    warm, cold = quick(data, previous=stored, max_planets=2), quick(data, max_planets=2)
    assert warm.warm
    found, wanted = (
        max(summarize(each)["signals"], key=lambda s: s["probability"])["k"] for each in (warm, cold)
    )
    assert found == pytest.approx(wanted, abs=(wanted["high"] - wanted["low"]) / 4)


def test_a_changed_indicator_is_searched_afresh(spotted):
    old = spotted[1].data
    new = Velocities(old.bjd, old.rv, old.error, old.instrument, {"s_index": old.indicators["fwhm"]})
    assert fingerprint(old, Priors(), None, 4) != fingerprint(new, Priors(), None, 4)
    assert fingerprint(old, Priors(), None, 4, "white") == fingerprint(new, Priors(), None, 4, "white")
    assert not quick(new, previous=spotted[1], max_planets=2).warm


def test_the_evidence_integrates_over_the_noise(rng):
    data = active_star(rng, 25, rms=3, rotation=20, indicators=False)
    model = quick(data, planets=0, noise="auto").best
    likelihood = LearnedLikelihood(data, Priors(), model.samples.noise.model, model.samples.noise.suspects)
    density = ModelDensity(likelihood, Priors().for_learned_noise(), 0)
    prior = SystemProposal(density, {})
    x = prior.draw(200_000, rng)
    weights = density.evaluate(x, rng).log_density - prior.log_density(x)
    error = np.hypot(model.log_evidence_error, np.sqrt(log_mean_variance(weights)))
    assert error < 0.15
    assert_estimate(model.log_evidence, logsumexp(weights) - np.log(len(weights)), error)


def test_a_quiet_star_has_no_signal_and_no_activity(rng):
    """Not every such star is clean: noise alone now and then shows a slope, or a point 3 sigmas off."""
    fits = [summarize(quick(measure([], 30, rng), max_planets=1)) for _ in range(8)]
    assert not any(one["n_detected"] for one in fits)
    assert_share([(one["signals"], one["outliers"], one["flags"]) == ([], [], []) for one in fits], (0.85, 1))
    quiet = [one["noise"]["probability"] < 0.5 and one["noise"]["rotation"] is None for one in fits]
    assert_share(quiet, (0.85, 1))


@pytest.mark.parametrize(("orbits", "wild"), [([], 35), ([Orbit(9.7, 20)], 70), ([Orbit(9.7, 20)], -30000)])
def test_a_bad_point_is_named_and_changes_nothing(orbits, wild, rng):
    data, bjd = measure(orbits, 24, rng, days=200), START + 77.7
    data = with_rows(data, [bjd], [wild + sum(velocity(orbit, np.array(bjd)) for orbit in orbits)])
    posterior = quick(data)
    summary = summarize(posterior)
    assert periods(summary) == pytest.approx([orbit.period for orbit in orbits], rel=0.01)
    assert [outlier["bjd"] for outlier in summary["outliers"]] == [bjd]
    assert any(f"{bjd:.4f}" in flag for flag in posterior.flags)
    assert stellar_companion(posterior) is None


@pytest.mark.parametrize("orbits", [[], [Orbit(9.7, 20)]])
def test_a_spoilt_visit_of_several_exposures_is_named_and_changes_nothing(orbits, rng):
    data, bjd = measure(orbits, 30, rng, days=200), START + 77.7 + 0.004 * np.arange(3)
    rv = 70 + rng.normal(0, 2, 3) + sum(velocity(orbit, bjd) for orbit in orbits)
    summary = summarize(quick(with_rows(data, bjd, rv)))
    assert periods(summary) == pytest.approx([orbit.period for orbit in orbits], rel=0.01)
    assert [outlier["bjd"] for outlier in summary["outliers"]] == bjd.tolist()
    assert summary["noise"]["probability"] < 0.5


def test_a_listed_planet_that_is_not_there_hides_no_other(rng):
    priors = Priors(planets=(PlanetPrior(period=Normal(31, 0.01)),))
    summary = summarize(quick(measure([Orbit(9.7, 20)], 30, rng, days=200), priors))
    assert periods(summary) == pytest.approx([9.7], rel=0.01)


@pytest.mark.parametrize("count", [0, 1, 2, 3, 25])
@pytest.mark.parametrize("value", [np.nan, 0.17])
def test_few_points_many_instruments_and_useless_indicators_give_no_planet(count, value, rng):
    bjd, names = START + np.sort(rng.uniform(0, 90, count)), [f"s{max(i - 10, 0)}" for i in range(count)]
    data = Velocities(bjd, rng.normal(0, 2, count), np.full(count, 2), names, {"fwhm": [value] * count})
    summary = summarize(quick(data, max_planets=1))
    assert (summary["n_detected"], summary["outliers"]) == (0, [])


def test_nights_in_transit_make_no_planet_even_if_the_transit_is_unknown(rng):
    orbit = Orbit(2.9, 150, 0, np.pi / 2, 0)  # it transits at START
    lag = np.linspace(-0.07, 0.07, 15)
    bjd = np.concatenate([START + 2.9 * turn + lag for turn in (3, 11, 30)])
    anomaly = -45 * np.sin(np.pi * np.clip(lag / 0.05, -1, 1))
    rv = velocity(orbit, bjd) + np.tile(anomaly, 3) + rng.normal(0, 2, 45)
    lone = measure([orbit], 22, rng, days=100)
    lone = lone.take(np.flatnonzero(np.abs(lone.bjd[:, None] - bjd).min(axis=1) > 0.1))  # none joins a run
    posterior = quick(with_rows(lone, bjd, rv))
    [signal] = summarize(posterior)["signals"]
    assert (signal["status"], signal["k"]["median"]) == ("planet", pytest.approx(150, abs=3))
    assert any("45 measurements seem to be from transits" in flag for flag in posterior.flags)


def test_a_sequence_through_a_known_transit_neither_moves_k_nor_counts_as_many_nights(rng):
    priors, anomalous, plain, one_row = star_with_sequence(rng)
    (k, _), (plain_k, sigma) = (k_of(data, priors, samples=2048) for data in (anomalous, plain))
    assert k == pytest.approx(plain_k, abs=0.2 * sigma)
    assert sigma > 0.75 * k_of(one_row, priors, noise="auto", samples=512)[1]
    assert any("dense runs" in flag for flag in quick(anomalous, priors, planets=1, noise="white").flags)


def test_velocities_in_a_known_transit_do_not_set_the_error_of_their_run(rng):
    priors, anomalous, plain, _ = star_with_sequence(rng)
    model = NoiseModel(RotationLaw.of(None), transits=dense_runs(plain))
    assert model.transits and np.array_equal(model.variance(anomalous, priors), model.variance(plain, priors))


def test_a_binary_is_one_orbit_however_large(rng):
    data = measure([Orbit(7.3, 70000, 0.2)], 20, rng, days=150, error=300)
    summary = summarize(quick(data))
    [signal] = [each for each in summary["signals"] if each["probability"] > 0.5]
    assert (signal["status"], summary["n_detected"]) == ("star", 0)
    assert signal["k"]["low"] - 500 < 70000 < signal["k"]["high"] + 500
    assert any("priors.k" in flag for flag in quick(data, planets=1).flags)


def test_two_points_are_enough_to_suspect_a_binary():
    planet = PlanetPrior(period=Fixed(4.0), transit=Normal(START, 0.001), e=Fixed(0))
    for speed, suspected in ((15000, True), (150, False)):
        data = Velocities(START + np.array([1.0, 3.0]), [-speed, speed], [10, 10])
        posterior = quick(data, Priors(planets=(planet,)))
        assert ("suspected" in (stellar_companion(posterior) or "")) == suspected
        assert posterior.best.samples.period[:, posterior.best.slots.index(0)] == pytest.approx(
            4.0, abs=1e-12
        )


def test_a_stated_model_is_fitted_as_stated(rng):
    data, given = (
        measure([], 6, rng),
        Priors(activity=Activity(amplitude=2, rotation=9, smoothness=1, decay=20)),
    )
    assert not quick(data, planets=0).learned
    assert not quick(data, given, planets=0, noise="auto").learned
    assert quick(data, planets=0, noise="auto").learned
    with pytest.raises(ValueError, match="'auto' or 'white'"):
        quick(data, noise="red")


def test_a_poisson_prior_weighs_the_models_but_not_their_evidence(rng):
    data = measure([], 8, rng)
    plain, rare = (
        quick(data, Priors(planets_per_star=rate), noise="white", max_planets=1) for rate in (None, 0.1)
    )
    assert [model.log_evidence for model in rare.models] == [model.log_evidence for model in plain.models]
    odds = [each.models[1].probability / each.models[0].probability for each in (plain, rare)]
    assert odds[1] / odds[0] == pytest.approx(0.1)


def test_a_far_companion_is_a_drift_and_costs_no_planet(rng):
    far = Orbit(9000, 400, 0, 0, 1.2)
    data = measure([Orbit(9.7, 20), far], 41, rng, days=800)
    before = unpack(pack(quick(data.take(range(40)), max_planets=1)))
    posterior = quick(data, previous=before, max_planets=1)
    summary = summarize(posterior)
    assert posterior.warm
    assert [signal["status"] for signal in summary["signals"]] == ["planet", "drift"]
    k = summary["planets"][0]["k"]
    assert_estimate(k["median"], 20, (k["high"] - k["low"]) / 2)
    slope = np.diff(velocity(far, summary["drift"]["epoch"] + np.array([-0.5, 0.5]))).item()
    assert summary["drift"]["slope"]["median"] == pytest.approx(slope, rel=0.05)
    rows = dict(results_table("star", posterior, summary).sections)["drift"]
    assert [(row.name, row.prior[:3]) for row in rows] == [
        ("slope", "68%"),
        ("curvature", "68%"),
        ("epoch", "fix"),
    ]
    assert (rows[0].value, rows[0].note) == (summary["drift"]["slope"], "")
    shared = summary | {"planets": [summary["planets"][0] | {"period": summary["signals"][1]["period"]}]}
    assert "part of the drift" in dict(results_table("star", posterior, shared).sections)["drift"][0].note
    assert np.median(sample_columns(posterior.best.samples, ())["drift_1"]) == pytest.approx(slope, rel=0.05)


def test_a_series_that_has_grown_long_enough_to_drift_is_searched_afresh(rng):
    short = measure([], 20, rng, days=60)
    before = quick(short, max_planets=0)
    warm = [
        quick(with_rows(short, [START + day], [0.0]), previous=before, max_planets=0).warm
        for day in (70, 400)
    ]
    assert warm == [True, False]


@pytest.mark.parametrize(("k", "swing", "planets"), [(5, 0.025, 0), (28, -0.003, 1)])
def test_a_cycle_moves_the_velocity_with_its_index_and_no_further_than_its_swing_allows(
    k, swing, planets, rng
):
    orbit = Orbit(2200, k)
    data = measure([orbit], 70, rng, days=6000)
    s_index = rng.normal(0.17, 0.005, 70) + swing * velocity(orbit, data.bjd) / k
    seen = Velocities(data.bjd, data.rv, data.error, None, {"s_index": s_index})
    summary = summarize(unpack(pack(quick(seen, max_planets=1))))
    assert periods(summary) == pytest.approx([2200] * planets, rel=0.05)


def test_spots_that_only_the_optical_instrument_sees_are_found(shared_data):
    path = shared_data.parent / "faults/open/stars/HD9600_one_spotted.csv"
    _, bjd, rv, error, instrument = np.loadtxt(path, str, delimiter=",", skiprows=1).T
    data = Velocities(bjd.astype(float), rv.astype(float), error.astype(float), instrument)
    summary = summarize(unpack(pack(quick(data, max_planets=1))))
    assert summary["noise"]["probability"] > 0.99
    assert summary["noise"]["amplitude"]["median"] == pytest.approx(10, rel=0.3)
    assert summary["noise"]["rotation"]["median"] == pytest.approx(13.1, rel=0.05)
    assert summary["instruments"]["HARPS"]["jitter"]["median"] < 3


def test_smooth_spots_cost_a_transiting_planet_little_precision():
    """No bound holds for every star: in one in five the spots are too weak to tell from white noise."""
    widths, misses, lasting = [], [], []
    for number in range(10):
        data, priors, k, least = smooth_star(np.random.default_rng([5, number]), turning=False)
        found = unpack(pack(quick(data, priors, max_planets=1))).best.samples
        widths.append(found.k.std() / least)
        misses.append((np.median(found.k) - k) / found.k.std())
        lasting.append(found.noise.model.lasting is not None)
    assert_share(lasting, (0.8, 1))
    assert_estimate(np.mean(np.log(widths)), np.log(1.1), 0.17 / np.sqrt(len(widths)), tolerance=0.1)
    assert_scatter(misses, (0.8, 1.1))


def test_the_periastron_of_hd_80606_is_no_outlier(shared_data):
    data = real_stars.star("HD80606")
    summary = summarize(quick(data, max_planets=1))
    assert periods(summary) == pytest.approx([111.436], rel=0.001)
    passage = summary["planets"][0]["periastron"]["median"]
    assert all(abs((bad["bjd"] - passage + 50) % 111.436 - 50) > 3 for bad in summary["outliers"])


def test_spots_do_not_keep_a_planet_as_a_harmonic_of_a_false_rotation():
    """Beside 8 m/s of spots, a K of 5 m/s is not secure in every draw of them; it is the leading signal."""
    rng = np.random.default_rng(0)
    nights = np.append(np.arange(80), 1100 + np.arange(26))
    bjd = START + np.sort(rng.choice(nights, 150) + rng.uniform(0, 0.25, 150))
    rv = draw_spots(8, 26, bjd[0], bjd[-1], rng).velocity(bjd) + velocity(Orbit(3.3, 5), bjd)
    summary = summarize(quick(Velocities(bjd, rv + rng.normal(0, 2, 150), np.full(150, 2.0)), max_planets=1))
    leading = max(summary["signals"], key=lambda signal: signal["probability"])
    assert leading["period"]["median"] == pytest.approx(3.3, rel=0.01)


def test_corot_7_has_two_planets_and_turns_in_three_weeks(shared_data):
    summary = summarize(quick(real_stars.corot_7(), max_planets=2))
    assert periods(summary) == pytest.approx([0.8536, 3.697], rel=0.01)
    assert summary["noise"]["rotation"]["median"] == pytest.approx(22, rel=0.15)
