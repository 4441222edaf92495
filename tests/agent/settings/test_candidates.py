"""From a table of candidates and a few settings to priors, goals and the times that are kept clear."""

import numpy as np
import pytest
from scipy.special import logsumexp

from agent.base.errors import InputError
from agent.jobs.update import fit_request
from agent.measurements.merging.merged import Merged
from agent.settings.loading import parse_settings
from agent.settings.planning import empty_programs, with_settings
from agent.settings.priors import star_priors
from agent.settings.targets import read_targets
from inference import Velocities, fit
from inference.model.fractions import Fractions
from inference.model.star import Star
from inference.results.signals import signals_of
from planner.information.goal_status import GoalStatus
from planner.information.unknowns import transiting_draws
from planner.model.target import StoppingRule
from planner.sky.timing import predicted_transits
from planner.valuation.reasons import reason
from planner.valuation.settled_periods import settled_periods

EPOCH, GAP = 2459250.5, 734.37
TOI = "TOI,RA,Dec,Epoch (BJD),Epoch (BJD) err,Period (days),Period (days) err,Rp (R_Earth),Comments\n"
DUO = f"{TOI}1.01,90,20,{EPOCH},0.001,{GAP},0.001,3,period likely shorter"
CIRCULAR = "[priors]\ne = {fixed = 0}\njitter = {median = 0.01, sigma_dex = 0.01}\n"


def star(table, toml="", index=0):
    listed = read_targets(table.encode(), "targets.csv")
    settings = parse_settings(f'[site]\nname = "keck"\n{toml}'.encode(), "rvqueue.toml").with_catalogue(
        listed
    )
    target = with_settings(listed.targets[index], settings)
    return target, star_priors(settings, target.name, *target.aliases), settings


def velocities(count, k, period, seed):
    rng = np.random.default_rng(seed)
    bjd = 2461300 + np.sort(rng.uniform(0, 150, count))
    rv = rng.normal(-k * np.sin(2 * np.pi * (bjd - EPOCH) / period), 2)
    return Velocities(bjd, rv, np.full(count, 2.0), ["KPF"] * count)


def test_a_star_s_own_rule_comes_before_its_programme_s_and_that_before_the_list_s():
    table = "name,ra,dec,program,k_error,every\nA,1,2,,,\nB,1,3,Small,,\nC,1,4,small,2,\nD,1,5,,3,\nE,1,6,,,3"
    toml = (
        "[stop]\nk_precision = 0.2\n[programs.small]\nstop = {k_error = 0.5}\n[programs.smal]\n"
        "[targets.D]\nstop = {give_up_below = 1}"
    )
    stars = [star(table, toml, index) for index in range(5)]
    assert [target.stop for target, _, _ in stars] == [
        StoppingRule(k_precision=0.2),
        StoppingRule(k_error=0.5),
        StoppingRule(k_error=2),
        StoppingRule(k_error=3, give_up_below=1),
        None,
    ]
    assert empty_programs(stars[0][2], [target for target, _, _ in stars]) == ["smal"]


def test_what_the_list_says_of_a_star_reaches_its_priors():
    _, priors, _ = star("name,ra,dec,teff,logg,log_rhk,vsini\nA,1,2,4800,2.5,-5.1,1.5")
    assert priors.star == Star(4800, 2.5, -5.1, 1.5)


def test_a_fit_and_a_verdict_do_not_change_with_the_radius():
    data, found = velocities(12, 9, 5, seed=1), []
    given = '[[targets."TOI-1".planets]]\nexpected_k = {median = 90, sigma_dex = 0.1}'
    for radius, toml in ((1, ""), (14, ""), (14, given)):
        table = f"{TOI}1.01,90,20,{EPOCH},0.001,5,1e-6,{radius},"
        target, priors, settings = star(table, f"{CIRCULAR}[stop]\nk_precision = 0.3\n{toml}")
        assert (target.transits[0].radius, bool(target.transits[0].expected_k)) == (radius, bool(toml))
        posterior = fit(data, priors, planets=1, samples=512, rng=np.random.default_rng(0))
        key = fit_request(Merged(()), target, settings, 0).fingerprint
        found.append((key, transiting_draws(posterior, "k").tolist(), GoalStatus(posterior, target).finished))
    assert found[0] == found[1] == found[2]
    assert "K is known to" in found[0][2]


def test_a_fitted_planet_is_found_in_an_edited_list_by_its_ephemeris_and_not_by_its_place():
    inner, outer = f"1.01,90,20,{EPOCH},0.001,5,1e-6,2,\n", f"1.02,90,20,{EPOCH + 1},0.001,21,1e-6,9,\n"
    newer = outer.replace(str(EPOCH + 1), str(EPOCH + 1.002 + 40 * 21))
    for rows, radii in ((inner + outer, [2, 9]), (newer + inner, [2, 9]), (outer, [None, 9])):
        target, _, _ = star(TOI + rows)
        found = [target.transit_of(EPOCH, 5.0001), target.transit_of(EPOCH + 1, 21.0001)]
        assert [planet and planet.radius for planet in found] == radii


def test_the_settings_may_open_a_period_or_close_it():
    written = '[[targets."TOI-1".planets]]\nperiod = '
    plain = DUO.replace("period likely shorter", "")
    _, opened, _ = star(plain, written + f"{{longest = {GAP}, sigma = 0.001, shortest = 20}}")
    assert [(p.period, p.transit.mean) for p in opened.planets] == [(Fractions(GAP, 0.001, 36), EPOCH)]
    target, _, _ = star(DUO, written + "{mean = 34.97, sigma = 0.001}")
    assert [(planet.period, planet.is_open) for planet in target.transits] == [(34.97, False)]
    other = written + f"{{mean = 34.97, sigma = 0.001}}\ntransit = {{mean = {EPOCH + 9}, sigma = 0.01}}"
    assert len(star(DUO, other)[0].transits) == 2
    with pytest.raises(InputError, match="did you mean shortest"):
        star(DUO, written + "{longest = 700, sigma = 0.001, shortst = 20}")


def test_the_fractions_of_a_duotransit_have_the_probabilities_that_brute_force_gives():
    data, (target, priors, _) = velocities(4, 4, GAP / 21, seed=2), star(DUO, CIRCULAR)
    posterior = fit(data, priors, planets=1, rng=np.random.default_rng(0))
    orbits = GAP / transiting_draws(posterior, "period")[:, 0]
    assert np.abs(orbits - np.rint(orbits)).max() < 1e-3
    k = np.expm1(np.linspace(0, np.log1p(10000), 4000))  # even steps of its prior
    shapes = -np.sin(2 * np.pi * np.arange(1, 57)[:, None] * (data.bjd - EPOCH) / GAP)
    misses = data.rv - k[:, None, None] * shapes
    log_mass = logsumexp(-0.5 * len(data) * misses.var(axis=2) / 4, axis=0)
    drawn = np.bincount(np.rint(orbits).astype(int) - 1, minlength=56) / len(orbits)
    assert drawn == pytest.approx(np.exp(log_mass - logsumexp(log_mass)), abs=0.04)
    assert settled_periods(posterior, target) == ()
    assert "the period of the transit candidate is still open" in reason(posterior, 2461460, "mass", None)
    assert "its period is still open" in signals_of(posterior)[0].reason


def test_a_duotransit_s_period_is_found_and_then_its_transits_are_kept_clear():
    target, priors, _ = star(DUO, CIRCULAR)
    posterior = fit(velocities(20, 10, GAP / 21, seed=3), priors, planets=1, rng=np.random.default_rng(0))
    assert "of the periods that its transits allow, 35 d fits" in signals_of(posterior)[0].reason
    since = (EPOCH + 3 * GAP + 10 - 2440587.5) * 86400
    before, after = (
        predicted_transits(one, since, since + 100 * 86400)
        for one in (target, target.with_periods(settled_periods(posterior, target)))
    )
    assert before == []
    middles = [(start + end - 2 * since) / 2 / 86400 + 10 for _, start, end, _ in after]
    assert middles == pytest.approx([34.97, 69.94, 104.91], abs=0.01)


def test_a_single_transit_gives_no_period_and_closes_no_time():
    target, priors, _ = star(f"{TOI}1.01,90,20,{EPOCH},0.001,0,0,9,", CIRCULAR)
    posterior = fit(
        velocities(4, 20, 90, seed=4), priors, planets=1, samples=512, rng=np.random.default_rng(0)
    )
    assert "its period is still open" in signals_of(posterior)[0].reason
    assert (target.transits[0].radius, predicted_transits(target, 1.7e9, 1.8e9)) == (9, [])
