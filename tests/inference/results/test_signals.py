"""Signals and flags, on posteriors that are written down and not fitted."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulated_stars import START
from inference import Normal, PlanetPrior, Posterior, Priors, UserVerdict, Velocities
from inference.model.drift import Drift
from inference.model.indicators import choose_regressors
from inference.model.noise import NO_SUSPECTS, ROTATION, SPOTS, NoiseDraws, NoiseModel, RotationLaw
from inference.model.samples import Samples
from inference.results.activity import activity_of
from inference.results.flags import flags_of
from inference.results.packing import pack, unpack
from inference.results.posterior import Model
from inference.results.signals import signals_of

DRAWS = 1000
BJD = START + 6.7 * np.arange(60) + 3 * np.sin(np.arange(60) ** 2)  # uneven, over 400 d


def model(orbits, probability=1.0, noise=None):
    """Each orbit is (period, K, e); a period of None could be anything."""
    rng, shape = np.random.default_rng(len(orbits)), (DRAWS, len(orbits))
    period, k, e = (np.zeros(shape) for _ in range(3))
    for j, (known, k[:, j], e[:, j]) in enumerate(orbits):
        period[:, j] = known * rng.normal(1, 1e-5, DRAWS) if known else 0.5 * 73050 ** rng.random(DRAWS)
    angles = {"omega": np.zeros(shape), "mean_anomaly": np.zeros(shape)}
    others = {"offset": np.zeros((DRAWS, 1)), "jitter": np.ones((DRAWS, 1)), "trend": np.zeros((DRAWS, 0))}
    samples = Samples(epoch=BJD[30], period=period, k=k, e=e, noise=noise, **angles, **others)
    slots = tuple(range(len(orbits)))
    return Model(samples=samples, probability=probability, log_evidence=0, log_evidence_error=0, slots=slots)


def posterior(*models, bjd=BJD, indicators=None, priors=None):
    data = Velocities(bjd, 0 * bjd, np.ones(len(bjd)), None, indicators)
    return Posterior(data=data, priors=priors or Priors(), models=models)


def spots(rotation, amplitude, regressors=()):
    noise = NoiseModel(RotationLaw.of(Normal(rotation, 0.1)), regressors)
    x = np.zeros((noise.size, DRAWS))
    x[ROTATION] = np.linspace(-1, 1, DRAWS)
    noise.set_amplitude(x, SPOTS, amplitude)
    linear = {"slopes": np.zeros((DRAWS, len(regressors))), "shifts": np.zeros((DRAWS, 0))}
    linear["drift"] = linear["shifts"]
    return NoiseDraws(model=noise, suspects=NO_SUSPECTS, coordinates=x.T, **linear)


def verdicts(star, mass=None):
    return [(signal.status, round(signal.probability, 2)) for signal in signals_of(star, mass)]


def test_a_planet_too_small_to_see_is_no_signal():
    star = posterior(model([], 0), model([(12, 9, 0)], 0.4), model([(12, 9, 0), (None, 0.2, 0)], 0.6))
    assert verdicts(star) == [("planet", 1.0)]


def test_a_signal_has_its_probability_over_all_models():
    star = posterior(model([], 0.3), model([(12, 9, 0)], 0.2), model([(12, 9, 0), (3, 2, 0)], 0.5))
    assert verdicts(star) == [("candidate", 0.5), ("candidate", 0.7)]
    assert verdicts(posterior(model([], 0.95), model([(12, 9, 0)], 0.05))) == []


@pytest.mark.parametrize(
    ("orbit", "mass", "status"),
    [
        ((900, 30, 0), None, "drift"),
        ((300, 30, 0), None, "planet"),
        ((10, 6000, 0), None, "planet"),
        ((10, 6000, 0), 2.0, "star"),
        ((10, 9000, 0), None, "star"),
        ((50, 80, 0.995), None, "candidate"),  # its periastron falls on one measurement
        ((365.25, 2, 0), None, "candidate"),
        ((365.25, 40, 0), None, "planet"),
    ],
)
def test_the_status_of_a_secure_period(orbit, mass, status):
    assert verdicts(posterior(model([orbit])), mass) == [(status, 1.0)]


@pytest.mark.parametrize(
    ("period", "k", "reason"),
    [
        (25.6, 4, "25.6 d is the star's rotation"),
        (12.4, 4, "12.4 d is half of the star's rotation of 25 d"),
        (0.959, 4, "a daily alias of the star's rotation"),
        (17, 4, "is secure"),
        (25.6, 60, "is secure"),
    ],
)
def test_a_period_at_the_rotation_is_activity_unless_it_is_told_apart(period, k, reason):
    [signal] = signals_of(posterior(model([(period, k, 0)], noise=spots(25, 3))))
    assert reason in signal.reason
    assert signal.status == ("planet" if "secure" in reason else "activity")


@pytest.mark.parametrize(("k", "status"), [(5, "activity"), (55, "planet")])
def test_an_orbit_that_has_taken_over_a_known_rotation_is_still_activity(k, status):
    star = posterior(model([(25.2, k, 0)], noise=spots(25, 0.01)), priors=Priors(rotation=Normal(25, 0.1)))
    assert verdicts(star) == [(status, 1.0)]


@pytest.mark.parametrize(("own", "status"), [(11, "activity"), (14.7, "planet")])
def test_a_period_that_an_indicator_shares_at_any_phase_is_activity(own, status):
    indicators = {"fwhm": np.sin(2 * np.pi * (BJD - BJD[30]) / own)}
    regressors = choose_regressors(posterior(indicators=indicators).data)
    star = posterior(model([(11, 6, 0)], noise=spots(60, 1, regressors)), indicators=indicators)
    assert verdicts(star) == [(status, 1.0)]


def test_a_listed_period_is_no_signal_until_the_data_favour_it():
    priors = Priors(planets=(PlanetPrior(period=Normal(12, 0.001)),))
    for chance, found in ((0.55, []), (0.9, [("candidate", 0.9)])):
        star = posterior(model([], 1 - chance), model([(12, 1, 0)], chance), priors=priors)
        assert verdicts(star) == found


@pytest.mark.parametrize(("e", "cross"), [(0.05, False), (0.4, True)])
def test_crossing_orbits_are_flagged(e, cross):
    flags = flags_of(posterior(model([(20, 30, e), (33.3, 20, e)])), ())
    assert any("cross" in flag for flag in flags) == cross


def test_the_weaker_of_two_orbits_that_cannot_both_last_is_no_planet():
    assert verdicts(posterior(model([(20, 30, 0), (21.5, 9, 0)]))) == [("planet", 1.0), ("candidate", 1.0)]


@pytest.mark.parametrize(("sigmas", "nights", "confirmed"), [(2, 60, False), (6, 60, True), (60, 2, False)])
def test_a_transiting_planet_is_confirmed_by_a_k_above_zero(sigmas, nights, confirmed, rng):
    one = model([(12, 0, 0)])
    one.samples.k[:, 0] = abs(rng.normal(sigmas, 1, DRAWS))
    priors = Priors(planets=(PlanetPrior(period=Normal(12, 0.001), transit=Normal(START, 0.01)),))
    [signal] = signals_of(posterior(one, bjd=BJD[:: 60 // nights], priors=priors))
    assert (signal.status, signal.probability, signal.confirmed) == ("transiting", 1, confirmed)
    assert ("transit candidate" in signal.reason) != confirmed


@pytest.mark.parametrize(("k", "flagged"), [(2, True), (40, False)])
def test_the_flags_doubt_what_the_verdict_doubts_and_nothing_else(k, flagged):
    flags = flags_of(posterior(model([(365.25, k, 0)])), ())
    assert any("close to a year" in flag for flag in flags) == flagged


@pytest.mark.parametrize(("k", "omega", "named"), [(20, -1.57, True), (20, 1.57, False), (500, -1.57, False)])
def test_a_slow_rise_may_be_perspective_acceleration(k, omega, named):
    one = model([(20_000, k, 0)])
    one.samples.omega[:] = omega
    [signal] = signals_of(posterior(one))
    assert ("2.3 m/s a year, which may be a nearby star's perspective" in signal.reason) == named
    assert ("mean slope -2.3 m/s" in signal.reason) == (omega > 0) and "20000" not in signal.reason
    assert ("perspective" in signal.reason) == named


@pytest.mark.parametrize(
    ("seen_in", "share", "known"), [(("s_index",), 0.6, True), ((), 0.6, False), (("bis",), 0.25, False)]
)
def test_a_rotation_that_an_indicator_shows_is_known_though_the_velocities_keep_no_spots(
    seen_in, share, known, rng
):
    usual, noise = RotationLaw.of(None), spots(21.5, 0)
    peak = np.abs(usual.edges[1:] - np.log(21.5)) < 0.04
    law = RotationLaw(usual.edges, share * peak / peak.sum() + (1 - share) * usual.shares, seen_in)
    noise.coordinates[:, ROTATION] = rng.standard_normal(DRAWS)
    rotation = activity_of(posterior(model([], noise=replace(noise, model=NoiseModel(law))))).rotation
    assert (rotation is not None) == known
    assert not known or np.percentile(rotation, [16, 84]) == pytest.approx([21.5, 21.5], rel=0.06)


@pytest.mark.parametrize(("chance", "status"), [(0.985, "candidate"), (0.995, "planet")])
def test_a_planet_is_secure_at_99_percent(chance, status):
    assert verdicts(posterior(model([], 1 - chance), model([(12, 9, 0)], chance)))[0][0] == status


@pytest.mark.parametrize(("scatter", "status"), [(0.02, "planet"), (0.16, "companion")])
def test_an_orbit_as_long_as_the_data_has_closed_only_if_its_period_is_sharp(scatter, status, rng):
    one = model([(450, 30, 0)])
    one.samples.period[:, 0] *= np.exp(scatter * rng.choice([-1, 0, 1], DRAWS))
    assert verdicts(posterior(one))[0][0] == status


@pytest.mark.parametrize(("period", "status"), [(12.5, "activity"), (6.25, "planet")])
def test_spots_are_too_weak_at_a_high_harmonic_to_explain_the_same_k(period, status):
    assert verdicts(posterior(model([(period, 12, 0)], noise=spots(25, 3)))) == [(status, 1.0)]


def test_a_giant_planet_is_not_called_activity_by_an_indicator_that_shares_its_period():
    indicators = {"fwhm": np.sin(2 * np.pi * (BJD - BJD[30]) / 11)}
    regressors = choose_regressors(posterior(indicators=indicators).data)
    star = posterior(model([(11, 100, 0)], noise=spots(60, 1, regressors)), indicators=indicators)
    assert verdicts(star) == [("planet", 1.0)]


@pytest.mark.parametrize(("passages", "status"), [(2, "candidate"), (4, "planet")])
def test_a_signal_needs_more_than_two_nights(passages, status):
    """Only periastron shows, which is at BJD[30] and every 50 d from it."""
    away = 50 * np.arange(-4, 4)[:, None] + [15, 20, 25, 30, 35]
    bjd = BJD[30] + np.append(away, 50 * np.arange(passages))
    assert verdicts(posterior(model([(50, 80, 0.99)]), bjd=bjd)) == [(status, 1.0)]


@pytest.mark.parametrize(("e", "status"), [(0.4, "planet"), (0.8, "candidate")])
def test_crossing_orbits_may_both_be_planets_unless_one_is_wild(e, status):
    assert verdicts(posterior(model([(20, 30, 0.3), (30, 20, e)])))[1] == (status, 1.0)


def test_a_heavy_orbit_that_has_not_closed_is_a_drift_and_parks_no_star():
    assert verdicts(posterior(model([(20_000, 3000, 0)]))) == [("drift", 1.0)]


@pytest.mark.parametrize(("sigmas", "found"), [(0, []), (8, ["planet"])])
def test_a_listed_planet_that_every_likely_model_holds_must_still_have_a_k(sigmas, found, rng):
    both = model([(12, 0, 0), (77, 30, 0)])
    both.samples.k[:, 0] = abs(rng.normal(sigmas, 1, DRAWS))
    priors = Priors(planets=(PlanetPrior(period=Normal(12, 0.001)),))
    star = posterior(model([], 0), model([(12, 1, 0)], 0), both, priors=priors)
    assert [status for status, _ in verdicts(star) if status == "planet"] == [*found, "planet"]


@pytest.mark.parametrize(
    ("rhat", "ess", "failed"),
    [
        (1, 900, None),
        (1, 40, "40 effective samples, where 100"),
        (1.3, 900, "R-hat 1.30"),
        (1, 900, "evidence"),
    ],
)
def test_a_fit_that_has_not_converged_says_which_test_it_failed(rhat, ess, failed):
    one = replace(model([(12, 9, 0)]), converged=not failed, rhat=rhat, ess=ess)
    flags = [flag for flag in flags_of(posterior(one), ()) if "before it converged" in flag]
    assert [failed in flag for flag in flags] == [True] * bool(failed)


@pytest.mark.parametrize(("outer", "near"), [(40.5, True), (45, False)])
def test_periods_near_a_resonance_are_flagged(outer, near):
    flags = flags_of(posterior(model([(20, 30, 0), (outer, 20, 0)])), ())
    assert any("the 2:1 resonance" in flag for flag in flags) == near


def test_what_interacting_giants_leave_at_a_harmonic_is_no_planet():
    bjd = START + np.linspace(0, 4000, 60)
    giants = posterior(model([(1.94, 6, 0), (15.04, 20, 0), (30.2, 89, 0), (61, 212, 0)]), bjd=bjd)
    assert [status for status, _ in verdicts(giants)] == ["planet", "candidate", "planet", "planet"]
    [flag] = [flag for flag in flags_of(giants, ()) if "are interacting" in flag]
    assert "30.2 d and 61 d" in flag
    small = posterior(model([(3.05, 2, 0), (6.1, 2, 0), (12.4, 3, 0)]))
    assert {status for status, _ in verdicts(small)} == {"planet"}


def test_an_unseen_far_planet_does_not_pull_a_window_off_its_peak():
    """Every draw has a planet within 0.3 cycles over the baseline of 330 d, and the window allows 0.5."""
    wide = model([(330, 9, 0), (1, 0.1, 0)])
    wide.samples.period[:, 0] = 1 / (1 / 330 + np.linspace(-0.3, 0.3, DRAWS) / np.ptp(BJD))
    wide.samples.period[100:, 1] = np.geomspace(1, 100, DRAWS - 100)
    wide.samples.period[:100, 1] = 1 / (1 / 330 - 0.72 / np.ptp(BJD))
    assert max(signal.probability for signal in signals_of(posterior(wide))) == pytest.approx(1)


@pytest.mark.parametrize(("coordinate", "odds", "shown"), [(3, 1.5, 1), (3, 2.5, 2), (-1, 1.5, 2)])
def test_a_drift_is_shown_unless_a_further_orbit_earns_its_place(coordinate, odds, shown):
    calm = spots(20, 0)
    x = np.column_stack([calm.coordinates, np.full(DRAWS, coordinate)])
    noise = replace(calm, model=replace(calm.model, drift=Drift(BJD[30], 500)), coordinates=x)
    one, two = (
        model([(12, 9, 0)], 1 / (1 + odds), noise),
        model([(12, 9, 0), (9000, 50, 0)], odds / (1 + odds)),
    )
    assert posterior(one, two).best.n_planets == shown


def drifting(sigmas, slope):
    """Noise whose drift has this coordinate and this coefficient, in m/s over 500 d."""
    calm = spots(20, 0)
    x = np.column_stack([calm.coordinates, np.full(DRAWS, sigmas)])
    with_drift = replace(calm.model, drift=Drift(BJD[30], 500))
    return replace(calm, model=with_drift, coordinates=x, drift=np.tile([slope, 0.0], (DRAWS, 1)))


def test_an_open_orbit_and_a_drift_are_one_sure_signal_with_an_open_period():
    [signal] = signals_of(posterior(model([(1500, 100, 0.7)], noise=drifting(3, 40))))
    assert (signal.status, signal.sure, signal.open_period) == ("companion", True, True)
    assert np.median(signal.k) == 100 and "perspective" not in signal.reason


def test_a_closed_orbit_and_a_drift_are_two_signals():
    found = signals_of(posterior(model([(120, 30, 0)], noise=drifting(3, 40))))
    assert [(each.status, each.open_period) for each in found] == [("planet", False), ("drift", True)]


@pytest.mark.parametrize(("longest", "flagged"), [(36_000, True), (20_000, False)])
def test_a_period_that_reaches_the_limit_of_its_prior_is_flagged(longest, flagged):
    one = model([(1, 30, 0.8)])
    one.samples.period[:, 0] = np.geomspace(10_000, longest, DRAWS)
    assert any("36525 d" in flag for flag in flags_of(posterior(one), ())) == flagged


@pytest.mark.parametrize(("chance", "stated"), [(0.4, "planet"), (1.0, "activity")])
def test_the_users_verdict_sets_the_status_and_leaves_the_probability(chance, stated):
    priors = Priors(verdicts=(UserVerdict(12.2, stated), UserVerdict(77, "planet")))
    star = posterior(model([], 1 - chance), model([(12, 9, 0)], chance), priors=priors)
    [signal] = signals_of(unpack(pack(star)))
    assert (signal.status, signal.by_user, signal.secure) == (stated, True, stated == "planet")
    assert signal.probability == pytest.approx(chance)
    assert [ground.test for ground in signal.grounds] == ["user", "secure" if chance == 1 else "improbable"]
    assert star.best.n_planets == 1
    [flag] = [flag for flag in flags_of(star, ()) if "matches no signal" in flag]
    assert "77 d" in flag and "12 d" in flag


def test_stored_signals_keep_their_verdicts_and_serve_only_their_own_mass(monkeypatch):
    star = posterior(model([(12, 9, 0), (365.25, 2, 0), (9000, 50, 0)]))
    signals, restored = signals_of(star, 0.8), unpack(pack(star, with_signals=True, star_mass=0.8))
    monkeypatch.setattr("inference.results.signals.windows", lambda posterior: [])
    assert signals_of(restored, 1.1) == ()
    for stored, signal in zip(signals_of(restored, 0.8), signals, strict=True):
        assert (stored.grounds, stored.sure, stored.open_period) == (signal.grounds, True, signal.open_period)
        assert np.array_equal(stored.period, signal.period)
