"""The fit of one star: which numbers of planets to try, and when a warm update can replace a fresh search."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np

from inference.cold import FULL_SAMPLES, ColdFit
from inference.disagreement import contradiction
from inference.model.density import ModelDensity
from inference.model.learned_likelihood import LearnedLikelihood
from inference.model.likelihood import Likelihood
from inference.model.noise import NO_SUSPECTS, NoiseDraws, NoiseModel, learns_noise
from inference.model.priors import PlanetPrior, Priors
from inference.model.velocities import Velocities
from inference.results.flags import AT_LIMIT, SURPRISING, flags_of, surprise_flag, with_contradiction
from inference.results.labels import relabelled
from inference.results.posterior import USUAL_MOST_PLANETS, Model, Posterior
from inference.results.signals import signals_of
from inference.results.vetting import SECURE
from inference.rotation import noise_model, with_long_lived_spots
from inference.sampling.proposals import SystemProposal, prior_proposals
from inference.sampling.weights import normalised, resample
from inference.search.suspects import still_suspect
from inference.search.transit_runs import transit_runs
from inference.warm import added_rows, carried_noise, fit_warm

Progress = Callable[[str], None]

MOST_PLANETS = 10
# A model less probable than this keeps only FEW_SAMPLES draws: enough to keep its evidence up to date.
_NEGLIGIBLE_PROBABILITY = 1e-4
_FEW_SAMPLES = 256
# A mode with no draw in it held under 1 / 4096, e^-8.3, of the posterior. Once it could have gained this many
# nats it might matter, and only a search would find it.
_MAX_MISSED_MODE_LOG_ODDS = 7.0
# A search is also repeated once the data have grown by this factor, plus a few points.
_MOST_GROWTH = 1.5
# In m/s: velocities that span this much may be a binary's, whose K is at most about that.
_BINARY_SPREAD, _BINARY_K = 2000, 300_000


def fit(
    data: Velocities,
    priors: Priors = Priors(),  # noqa: B008 (frozen)
    *,
    rng: np.random.Generator,
    planets: int | None = None,
    max_planets: int = USUAL_MOST_PLANETS,
    noise: str | None = None,
    previous: Posterior | None = None,
    samples: int = FULL_SAMPLES,
    progress: Progress | None = None,
) -> Posterior:
    """Fit Keplerian orbits to one star's velocities, with no starting guess.

    Args:
        data: The measurements.
        priors: What is known beforehand, with the star's astrometry if it has any. Astrometry that the
            velocities contradict is left out, and a flag says so.
        rng: The source of all randomness: the same seed gives the same posterior.
        planets: The number of planets, or None to add planets for as long as the evidence asks for them.
        max_planets: The most that are tried when `planets` is None.
        noise: "auto" to learn the star's rotation, cycle, granulation and bad points from the data, or
            "white" for jitter alone. By default it is "auto" if `planets` is None or a run of measurements
            covers a known transit, and else "white". A given `priors.activity` is used as it stands,
            whatever this says.
        previous: An earlier posterior of the same star. New measurements are folded into it where that is
            safe, which is much quicker; otherwise the search starts afresh.
        samples: The number of draws to keep of each model, at least 256.
        progress: Called often with a few words on the stage. It may raise to cancel the fit.

    Returns:
        The posterior, with a model for each number of planets that was tried.

    Raises:
        ValueError: If the number of planets is above 10 or below the number that transit, if too few
            samples are asked for, or if `noise` is another word.
    """
    _check(priors, planets, max_planets, samples)
    report = progress or (lambda stage: None)
    learned = learns_noise(noise, planets, priors, data)
    priors = priors.for_learned_noise() if learned else priors
    with_sky = _widened_for_astrometry(priors)
    contradicted = contradiction(data, with_sky, rng, partial(report, "testing the astrometric orbit"))
    priors, warnings = (replace(priors, astrometry=None), (contradicted,)) if contradicted else (with_sky, ())
    asked = Posterior(
        data=data,
        priors=_widened_for_a_binary(priors, data) if planets is None else priors,
        models=(),
        planets=planets,
        max_planets=max_planets,
        learned=learned,
    )
    surprises: tuple[str, ...] = ()
    if previous is not None and (start := _warm_start(previous, asked, samples)) is not None:
        previous, added = start
        if not added:
            return replace(previous, data=data, warm=True, flags=with_contradiction(previous.flags, warnings))
        updated, surprises = _warm(previous, data, added, rng, report)
        if not surprises and _update_suffices(updated, previous, samples):
            return _finished(updated, warnings)
    tick = partial(report, "seeking the rotation")
    model = noise_model(data, asked.priors, rng, tick) if learned else None
    if len(data):
        return _finished(_cold(asked, model, samples, rng, report), (*warnings, *surprises))
    bare = _cold(asked, None, samples, rng, report) if asked.measured else _prior_draws(asked, samples, rng)
    return _finished(_with_prior_noise(bare, model, rng) if model else bare, ())


def _check(priors: Priors, planets: int | None, max_planets: int, samples: int) -> None:
    """Raise ValueError if the numbers of planets or of samples cannot be fitted."""
    if not 0 <= (max_planets if planets is None else planets) <= MOST_PLANETS:
        raise ValueError(f"the number of planets must be from 0 to {MOST_PLANETS}")
    if planets is not None and planets < (known := len(priors.transiting)):
        raise ValueError(f"the priors list {known} transiting planets: ask for at least as many")
    if samples < _FEW_SAMPLES:
        raise ValueError(f"ask for at least {_FEW_SAMPLES} samples")


def _widened_for_a_binary(priors: Priors, data: Velocities) -> Priors:
    """Return the priors, with a binary's limits on K and offsets if the velocities come near theirs."""
    if data.spread < max(_BINARY_SPREAD, min(each.k.max for each in (priors.planet, *priors.planets)) / 4):
        return priors

    def wider(planet: PlanetPrior) -> PlanetPrior:
        return replace(planet, k=replace(planet.k, max=max(planet.k.max, _BINARY_K)))

    return replace(
        priors,
        planet=wider(priors.planet),
        planets=tuple(map(wider, priors.planets)),
        offset_width=max(priors.offset_width, 2 * _BINARY_K),
    )


def _widened_for_astrometry(priors: Priors) -> Priors:
    """Return the priors, with a binary's limit on K in place of the default if Gaia has transits."""
    if not (priors.astrometry and priors.astrometry.n_transits) or priors.planet.k != PlanetPrior().k:
        return priors
    planet = replace(priors.planet, k=replace(priors.planet.k, max=_BINARY_K))
    return replace(priors, planet=planet, offset_width=max(priors.offset_width, 2 * _BINARY_K))


def _cold(
    asked: Posterior, noise: NoiseModel | None, samples: int, rng: np.random.Generator, report: Progress
) -> Posterior:
    """Return the posterior from a new search, adding one planet at a time and refining probable models."""
    data, priors, suspects = asked.data, asked.priors, NO_SUSPECTS
    posterior, fits = replace(asked, searched=len(data)), list[ColdFit]()
    while True:
        if _needs_another_planet(posterior):
            n_planets = len(priors.transiting) + len(fits)
            likelihood = (
                LearnedLikelihood(data, priors, noise, suspects) if noise else Likelihood(data, priors)
            )
            density, smaller = ModelDensity(likelihood, priors, n_planets), fits[-1] if fits else None
            tick, in_passing = (
                partial(report, f"fitting {_count(n_planets)}"),
                n_planets < (asked.planets or 0),
            )
            fits.append(ColdFit(density, smaller, samples, rng, tick, in_passing=in_passing))
            draws = (fits[-1] if noise else fits[-1].refine()).model.samples
            if noise and (transits := transit_runs(data, draws)):
                runs = tuple(run for run in noise.runs if run not in transits)
                noise = replace(noise, runs=runs, transits=tuple(sorted(noise.transits + transits)))
                return _cold(asked, noise, samples, rng, report)
            if isinstance(likelihood, LearnedLikelihood):
                suspects = still_suspect(likelihood, draws)
        else:
            pairs = zip(posterior.mixture[::-1], fits[::-1], strict=False)
            rough = {one: weight for (weight, _), one in pairs if not one.refined}
            if max(rough.values(), default=0) < _NEGLIGIBLE_PROBABILITY:
                break
            heaviest = max(rough, key=rough.__getitem__)
            heaviest.refine(repeat=rough[heaviest] > 1 - SECURE)
        posterior = _with_models(posterior, [each.model for each in fits])
    if priors.transiting and (lasting := with_long_lived_spots(data, posterior.best.samples)):
        return _cold(asked, lasting, samples, rng, report)
    return posterior


def _needs_another_planet(posterior: Posterior) -> bool:
    """Return whether a model with one more planet should be fitted."""
    if not posterior.models:
        return True
    last, data = posterior.models[-1], posterior.data
    if posterior.planets is not None or last.n_planets >= posterior.max_planets:
        return last.n_planets < (posterior.max_planets if posterior.planets is None else posterior.planets)
    # With no more points than linear parameters, every further model would fit as well as this one.
    rows = len(data) + (astrometry.n_transits if (astrometry := posterior.priors.astrometry) else 0)
    room = rows > len(data.instruments) + posterior.priors.trend + 2 * last.n_planets
    # Where K is at its limit, further planets would only pile up to imitate a larger one.
    limits = [planet.k.max for planet in posterior.priors.of_model(last.n_planets)]
    capped = (np.median(last.in_slots().k, axis=0) > AT_LIMIT * np.array(limits)).any()
    if len(posterior.models) == 1 or not room or capped:
        return len(posterior.models) == 1
    # A listed planet that is not there must not end the search for those that are.
    if last.n_planets <= len(posterior.priors.planets):
        return True
    if not posterior.learned:
        return last is posterior.best
    # An undetectable planet can raise the evidence up to N times, so the Nth must beat that.
    places = max(last.n_planets - len(posterior.priors.planets), 1)
    if all(last.log_evidence - model.log_evidence > np.log(places) for model in posterior.models[:-1]):
        return True
    # Noise can stand in for several planets at once, so that none gains alone. Each still has its period.
    return sum(not signal.open_period for signal in signals_of(posterior)) >= last.n_planets


def _prior_draws(asked: Posterior, count: int, rng: np.random.Generator) -> Posterior:
    """Return the posterior given no data: the prior, by importance resampling, with every evidence 1."""
    priors, posterior = asked.priors, asked
    while _needs_another_planet(posterior):
        n_planets = len(priors.transiting) + len(posterior.models)
        density = ModelDensity(Likelihood(asked.data, priors), priors, n_planets)
        proposal = SystemProposal(density, prior_proposals(density))
        x = proposal.draw(16 * count, rng) if n_planets else np.empty((0, 16 * count))
        states = density.evaluate(x, rng)
        chosen = resample(states.log_density - proposal.log_density(x), count, rng)
        samples, slots = relabelled(density.samples(states.take(chosen)), density.space)
        model = Model(samples=samples, slots=slots, log_evidence=0.0, log_evidence_error=0.0, ess=count)
        posterior = _with_models(posterior, [*posterior.models, model])
    return posterior


def _with_prior_noise(posterior: Posterior, noise: NoiseModel, rng: np.random.Generator) -> Posterior:
    """Return the posterior with prior draws of the noise, for a star that has no velocity yet."""
    models = (
        each.with_noise(NoiseDraws.from_prior(noise, len(each.samples), rng)) for each in posterior.models
    )
    return replace(posterior, models=tuple(models))


def _warm_start(previous: Posterior, asked: Posterior, samples: int) -> tuple[Posterior, list[int]] | None:
    """Return the posterior to update and the indices of the new rows, or None if a search is needed."""
    request = attrgetter("priors", "planets", "max_planets", "learned")
    same = request(previous) == request(asked)
    few = len(previous.data) > 0 and len(asked.data) <= _MOST_GROWTH * previous.searched + 4
    added = added_rows(previous.data, asked.data)
    if added is None or not (same and few and len(previous.best.samples) == samples):
        return None
    if previous.noise_model is None:
        return previous, added
    noise = carried_noise(previous.noise_model, previous.data, asked.data, added, asked.priors)
    if noise is None:
        return None
    models = (m.with_noise(replace(m.samples.noise, model=noise)) for m in previous.models if m.samples.noise)
    return replace(previous, models=tuple(models)), added


def _warm(
    previous: Posterior, data: Velocities, added: list[int], rng: np.random.Generator, report: Progress
) -> tuple[Posterior, tuple[str, ...]]:
    """Return the updated posterior, and a flag for each new measurement that it had all but ruled out."""
    fits = {}
    for model in previous.models:
        tick = partial(report, f"updating {_count(model.n_planets)}")
        fits[model] = fit_warm(model, data, added, previous.priors, rng, tick)
    tails = sum(weight * fits[model].tails for weight, model in previous.mixture)
    gains = [weight * np.exp(-fits[model].shortfalls.sum()) for weight, model in previous.mixture]
    missed = previous.missed_mode_log_odds - float(np.log(sum(gains) + 1e-300))
    updated = replace(previous, data=data, warm=True, missed_mode_log_odds=missed)
    surprises = tuple(surprise_flag(data, added[i]) for i in np.flatnonzero(np.asarray(tails) < SURPRISING))
    return _with_models(updated, [each.model for each in fits.values()]), surprises


def _update_suffices(updated: Posterior, previous: Posterior, samples: int) -> bool:
    """Return whether a warm update has converged and can have missed no mode and no planet."""
    pairs = zip(updated.models, previous.models, strict=True)
    worse = {new for new, old in pairs if old.converged and not new.converged}
    fit_for_use = all(len(model.samples) == samples and model not in worse for model in updated.relevant)
    settled = not _needs_another_planet(updated) and not transit_runs(updated.data, updated.best.samples)
    return fit_for_use and updated.missed_mode_log_odds < _MAX_MISSED_MODE_LOG_ODDS and settled


def _with_models(posterior: Posterior, models: list[Model]) -> Posterior:
    """Return the posterior with these models, each given its posterior probability."""
    odds = [model.log_evidence + posterior.priors.log_chance(model.n_planets) for model in models]
    shares = normalised(np.array(odds))
    weighed = (replace(model, probability=float(share)) for model, share in zip(models, shares, strict=True))
    return replace(posterior, models=tuple(weighed))


def _finished(posterior: Posterior, surprises: tuple[str, ...]) -> Posterior:
    """Return the posterior with its flags, and with few draws of the models of negligible probability."""
    noticed = {model for weight, model in posterior.mixture if weight >= _NEGLIGIBLE_PROBABILITY}
    models = tuple(model if model in noticed else _thinned(model) for model in posterior.models)
    return replace(posterior, models=models, flags=flags_of(posterior, surprises))


def _thinned(model: Model) -> Model:
    """Return the model with only its first few draws."""
    family = None if model.family is None else model.family[:_FEW_SAMPLES]
    samples = model.samples.take(slice(_FEW_SAMPLES))
    return replace(model, samples=samples, family=family, ess=min(model.ess, _FEW_SAMPLES))


def _count(n_planets: int) -> str:
    """Return a number of planets in words, such as "2 planets"."""
    return f"{n_planets} planet{'' if n_planets == 1 else 's'}"
