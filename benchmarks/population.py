"""Does `rvqueue population` recover the known planets of simulated surveys?

Usage: python -m benchmarks.population [FOLDER [SURVEYS]]. The fits are kept in FOLDER, so that a second run
goes on where the first stopped.
"""

import json
import resource
import subprocess
import sys
import tempfile
from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path

import numpy as np
from scipy.stats import gamma

from agent.jobs.executor import open_executor
from agent.operations.population import survey_population
from agent.operations.survey.reading import read_star, survey_rows
from agent.operations.survey.results import SurveyFolder, star_files
from benchmarks.figures import figure, finish, timed
from benchmarks.simulated_stars import Orbit, measure
from inference import (
    Beta,
    LogNormal,
    LogUniform,
    ModifiedJeffreys,
    PlanetPrior,
    Priors,
    Rayleigh,
    fit,
    summarize,
)
from inference.population.learning import learn_population

SURVEYS, STARS, SAMPLES = 20, 150, 512
PERIODS, SIZES = (2, 20, 200), (1, 3, 10, 30)
CELLS = list(product(pairwise(PERIODS), pairwise(SIZES)))
TYPICAL_RATES = np.array([0.08, 0.1, 0.1] * 2)
ECCENTRICITIES, JITTERS = Beta(1.5, 8), LogNormal(1.2, 0.2)
INTERIM = Priors(planet=PlanetPrior(period=LogUniform(2, 200), k=ModifiedJeffreys(1, 1000)))
OTHER_INTERIM = Priors(
    planet=PlanetPrior(period=LogUniform(1, 400), k=ModifiedJeffreys(5, 100), e=Rayleigh(0.35))
)
# Surveys are numbered from here. Those below were used while the method was written.
FIRST = 100
EMPTY, FRESH = 1000, 1001


def true_rates(survey):
    """Each survey has its own population, but for the fresh one, which shares the first's."""
    rng = np.random.default_rng([3, FIRST if survey == FRESH else survey])
    return TYPICAL_RATES * 2 ** rng.uniform(-1, 1, len(CELLS)) * (survey != EMPTY)


def simulated_star(survey, number):
    rng = np.random.default_rng([4, survey, number])
    orbits = [
        Orbit(
            *np.exp(rng.uniform(*np.log(cell).T)),
            rng.beta(ECCENTRICITIES.a, ECCENTRICITIES.b),
            *rng.uniform(0, 2 * np.pi, 2),
        )
        for cell, count in zip(CELLS, rng.poisson(true_rates(survey)), strict=True)
        for _ in range(count)
    ]
    jitter = JITTERS.draw(1, rng)[0]
    return orbits, measure(orbits, int(rng.integers(20, 31)), rng, days=200, error=1.0, jitter=jitter), rng


def fitted(survey, number, priors):
    _, data, rng = simulated_star(survey, number)
    posterior = fit(data, priors, noise="white", samples=SAMPLES, rng=rng)
    return star_files(posterior, json.dumps(summarize(posterior)))


def surveyed(root, survey, priors, executor):
    """The folder of the survey's results, in which the stars that it lacks are fitted."""
    root.mkdir(parents=True, exist_ok=True)
    results, names = SurveyFolder(root), [f"star {number}" for number in range(STARS)]
    missing = [number for number, name in enumerate(names) if not results.has(name, repr(priors))]
    refits = executor.map(fitted, [survey] * len(missing), missing, [priors] * len(missing))
    for number, refit in zip(missing, refits, strict=True):
        results.save(names[number], repr(priors), refit)
    results.write_table(names, {})
    return root


def rate_draws(root):
    stars = [read_star(root, row) for row in survey_rows(root / "stars.csv")]
    rng = np.random.default_rng(0)
    learned = learn_population(stars, PERIODS, SIZES, by_mass=False, jitter_prior=INTERIM.jitter, rng=rng)
    return learned.rates.reshape(-1, len(CELLS)), learned


def detections(root, survey):
    """Each secure planet's period and K, and whether it is true; and the number of true planets."""
    found, planets = [], 0
    for path in root.glob("fits/*.json"):
        result = json.loads(path.read_text())
        orbits, data, _ = simulated_star(survey, int(result["target"].split()[1]))
        planets += len(orbits)
        for signal in result["signals"]:
            period, k = signal["period"]["median"], signal["k"]["median"]
            if signal["status"] == "planet":
                found.append(
                    (period, k, any(abs(1 / period - 1 / o.period) < 1 / data.baseline for o in orbits))
                )
    return np.reshape(found, (-1, 3)), planets


def coverage(folder, surveys, executor):
    ranks, counted_ranks, laws, seen, planets = [], [], [], 0, 0
    for survey in range(FIRST, FIRST + surveys):
        root = surveyed(folder / str(survey), survey, INTERIM, executor)
        (draws, learned), (found, true) = rate_draws(root), detections(root, survey)
        counts = np.histogram2d(*found[:, :2].T, bins=(PERIODS, SIZES))[0].ravel()
        ranks.append(np.mean(draws < true_rates(survey), axis=0))
        counted_ranks.append(gamma.cdf(true_rates(survey), counts + 0.5, scale=1 / STARS))
        law = learned.eccentricity
        laws.append([law.a / (law.a + law.b), learned.jitter.median, learned.jitter.sigma_dex])
        seen, planets = seen + found[:, 2].sum(), planets + true
    figure("share of the planets that are not detected", 1 - seen / planets)
    for level in (0.6827, 0.95):
        slack = 3 * np.sqrt(level * (1 - level) / np.size(ranks))
        ours, counting = (np.abs(np.array(each) - 0.5) < level / 2 for each in (ranks, counted_ranks))
        aims = {"at_least": level - slack, "at_most": level + slack}
        figure(
            f"{level:.0%} intervals of the rates cover", ours.mean(), **aims, note=f"by cell {ours.mean(0)}"
        )
        figure("  those from counting detections", counting.mean(), at_most=level - slack)
    truths = ECCENTRICITIES.a / (ECCENTRICITIES.a + ECCENTRICITIES.b), JITTERS.median, JITTERS.sigma_dex
    for name, values, truth in zip(
        ("mean e", "median jitter", "its sigma_dex"), np.transpose(laws), truths, strict=True
    ):
        figure(f"{name}, mean of the surveys", values.mean(), note=f"± {values.std():.2g}; truly {truth:.3g}")


def no_planets(folder, executor):
    root = surveyed(folder / "empty", EMPTY, INTERIM, executor)
    cells = survey_population(root, PERIODS, SIZES, by_mass=False, seed=0)["cells"]
    limits = [cell["upper_limit"] for cell in cells if cell["upper_limit"]]
    figure(
        "with no planets, cells with an upper limit",
        len(limits),
        at_least=len(CELLS) - 1,
        note=np.round(limits, 3),
    )


def another_prior(folder, executor):
    first = rate_draws(surveyed(folder / str(FIRST), FIRST, INTERIM, executor))[0]
    other = rate_draws(surveyed(folder / "other", FIRST, OTHER_INTERIM, executor))[0]
    shifts = np.abs(np.median(first, axis=0) - np.median(other, axis=0)) / first.std(axis=0)
    figure("largest shift of a rate under another interim prior", shifts.max(), "sigma", at_most=1)


def adoption(folder, executor):
    learned = rate_draws(surveyed(folder / str(FIRST), FIRST, INTERIM, executor))[1]
    adopted = replace(
        INTERIM,
        planet=replace(
            INTERIM.planet, e=Beta(*np.round([learned.eccentricity.a, learned.eccentricity.b], 2))
        ),
        jitter=LogNormal(round(learned.jitter.median, 2), round(learned.jitter.sigma_dex, 2)),
        planets_per_star=round(learned.planets_per_star, 2),
    )
    for name, priors in (("interim", INTERIM), ("learned", adopted)):
        found, planets = detections(surveyed(folder / f"fresh-{name}", FRESH, priors, executor), FRESH)
        figure(
            f"fresh survey, {name} priors: planets missed", planets - found[:, 2].sum(), note=f"of {planets}"
        )
        figure("  false planets", len(found) - found[:, 2].sum())


def five_thousand(folder, executor):
    """One survey's stars again and again, and each draw twice, to make the 1,000 that a model usually has."""
    source, root = surveyed(folder / str(FIRST), FIRST, INTERIM, executor), folder / "large"
    for part in ("fits", "samples", "doubled"):
        (root / part).mkdir(parents=True, exist_ok=True)
    stems = [path.stem for path in source.glob("fits/*.json")]
    for stem in stems:
        header, *lines = (source / f"samples/{stem}.csv").read_text().splitlines(keepends=True)
        (root / f"doubled/{stem}.csv").write_text(header + "".join(2 * line for line in lines))
    for number in range(5000):
        stem = stems[number % len(stems)]
        for link, file in (
            (root / f"fits/{number}.json", source / f"fits/{stem}.json"),
            (root / f"samples/{number}.csv", root / f"doubled/{stem}.csv"),
        ):
            link.unlink(missing_ok=True)
            link.symlink_to(file.absolute())
    (root / "stars.csv").write_text(
        "target,samples\n" + "".join(f"{n},samples/{n}.csv\n" for n in range(5000))
    )
    command = [sys.executable, "-m", "agent", "population", root, "--json"]
    seconds, _ = timed(subprocess.run, command, check=True, capture_output=True)
    figure("5,000 stars", seconds, "s", at_most=120)
    figure("  memory", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20, "GB", at_most=2)


def main(folder, surveys):
    with open_executor() as executor:
        coverage(folder, surveys, executor)
        for study in (no_planets, another_prior, adoption, five_thousand):
            study(folder, executor)
    finish()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch), int(sys.argv[2]) if sys.argv[2:] else SURVEYS)
