import json

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.special import logsumexp
from scipy.stats import poisson

from agent.operations.population import survey_population
from agent.operations.survey.reading import read_star, survey_rows
from agent.operations.survey.results import SurveyFolder, star_files
from agent.settings.loading import load_config
from benchmarks.simulated_stars import START, Orbit, measure
from inference import Beta, Fixed, LogUniform, ModifiedJeffreys, Normal, PlanetPrior, Priors, fit, summarize
from inference.population.rates import RatePosterior

BLIND = PlanetPrior(period=LogUniform(10, 100), k=ModifiedJeffreys(1, 30), e=Fixed(0))
JITTER = ModifiedJeffreys(1, 0.01)


def save_survey(root, fits):
    results = SurveyFolder(root)
    for name, posterior in fits.items():
        results.save(name, "", star_files(posterior, json.dumps(summarize(posterior))))
    results.write_table(fits, {})


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    """A survey of five simulated stars with ten points each, which settle little; and their data.

    With six points the result is not exact: the fits stop at one planet while more are likely, and the
    interval's upper end then lies at brute force's 89th percentile. docs/population.md states that limit.
    """
    rng, root = np.random.default_rng(1), tmp_path_factory.mktemp("tiny") / "survey"
    stars = [measure(orbits, 10, rng, days=60) for orbits in ([Orbit(25, 6)], [Orbit(60, 4)], [], [], [])]
    priors = Priors(planet=BLIND, jitter=JITTER)
    root.mkdir()
    save_survey(
        root,
        {f"S{i}": fit(data, priors, noise="white", rng=rng) for i, data in enumerate(stars)},
    )
    return root, stars


def brute_force_evidences(data, rng, draws=40_000, most=9):
    """Mean likelihoods of 0 to `most` planets, even in ln P and ln K over the one cell."""
    residuals, logs = np.tile(data.rv, (draws, 1)), []
    for _ in range(most + 1):
        logs.append(logsumexp(-0.5 * len(data) * residuals.var(axis=1) / data.error[0] ** 2))
        period, k, phase = rng.random((3, draws, 1))
        residuals -= 2 * 4**k * np.sin(2 * np.pi * ((data.bjd - START) / (10 * 10**period) + phase))
    return np.exp(logs - max(logs))


def test_a_tiny_survey_agrees_with_brute_force(tiny, rng, monkeypatch):
    """Brute force knows of one cell, so the others are held empty."""
    root, stars = tiny

    def only_the_one_cell(likelihood, free):
        return RatePosterior(likelihood, np.arange(len(free)) == 2)

    monkeypatch.setattr("inference.population.learning.RatePosterior", only_the_one_cell)
    chains = (survey_population(root, (10, 100), (2, 8), by_mass=False, seed=seed) for seed in range(4))
    found = np.mean([list(each["cells"][0]["rate"].values()) for each in chains], axis=0)
    rates = np.linspace(0, 2.5, 2000) ** 2
    chances = poisson.pmf(np.arange(10), rates[:, None])
    density = np.exp(-rates / 2) * np.prod(
        [chances @ brute_force_evidences(data, rng) for data in stars], axis=0
    )
    shares = np.interp(found, rates, np.cumsum(density) / density.sum())
    assert shares == pytest.approx([0.16, 0.5, 0.84], abs=0.07)


def test_the_command_prints_a_table_a_map_and_settings_that_are_accepted(tiny, rvqueue, tmp_path):
    folder = tiny[0].parent
    result = rvqueue("population", folder, "--json").json()
    assert (result["n_stars"], len(result["cells"]), result["eccentricity"]) == (5, 12, None)
    assert [cell["upper_limit"] is not None for cell in result["cells"] if cell["k"] == [30, 100]] == [
        0,
        1,
        0,
    ]
    assert "the data say nothing of 1–10 d at 1–3 m/s" in result["flags"][0]
    shown = rvqueue("population", folder, "--plots", tmp_path).stdout
    (tmp_path / "learned.toml").write_text(shown[shown.index("[priors]") :])
    adopted = load_config(tmp_path / "learned.toml").priors.planets_per_star
    assert adopted == pytest.approx(result["planets_per_star"], rel=0.05)
    blind_cell = imread(tmp_path / "population.png")[450:550, 100:250, 0]  # 1–10 d, 1–3 m/s
    assert 0.02 < np.mean(blind_cell < 0.9) < 0.5, "it is hatched"


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["--periods", "10,1"], "rising numbers"),
        (["--k", "1,nan"], "rising numbers"),
        (["--k", "1,2", "--masses", "1,2"], "either"),
        (["--masses", "1,10"], "targets.csv gives no mass"),
    ],
)
def test_a_mistake_gets_its_cure(tiny, rvqueue, words, cure):
    finished = rvqueue("population", tiny[0].parent, *words)
    assert (finished.returncode, cure in finished.stderr) == (2, True)


def test_a_planet_known_from_its_transits_is_no_discovery(rng, tmp_path):
    known = PlanetPrior(period=Normal(4, 1e-4), transit=Normal(START - 399, 0.01), e=Beta(1.1, 9))
    data = measure([Orbit(4, 15, 0, np.pi / 2, -np.pi / 2), Orbit(31, 9)], 30, rng, days=120)
    posterior = fit(data, Priors(planet=BLIND, planets=(known,)), noise="white", samples=512, rng=rng)
    save_survey(tmp_path, {"host": posterior})
    one = read_star(tmp_path, *survey_rows(tmp_path / "stars.csv")).models[1]
    assert np.median(one.period, axis=0) == pytest.approx([31], rel=0.05)
    exact = BLIND.period.log_density(one.period) + BLIND.k.log_density(one.k)
    assert one.log_prior == pytest.approx(exact[:, 0], abs=0.05)
