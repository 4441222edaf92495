"""One star's fit from the command line: its data and priors, from files or an observatory, and its files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

import inference
from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.runtime import ShowProgress
from agent.cli.display.lines import print_remarks
from agent.cli.fit_options import FitOptions, parse_planets
from agent.measurements.formats.options import ReadOptions
from agent.operations.star_files import load_star
from agent.settings.loading import load_config
from agent.settings.priors import Radii, planet_radii, star_priors
from agent.settings.schema import Settings
from inference import Posterior, Priors, Velocities
from inference.fitting import MOST_PLANETS
from inference.model.noise import learns_noise


@dataclass(frozen=True, eq=False, kw_only=True)
class StarToFit:
    """A star's data, and the model to fit to them."""

    name: str
    data: Velocities
    settings: Settings
    priors: Priors
    planets: int | None = None
    max_planets: int
    noise: str | None
    mass: float | None = None  # in Suns
    mass_error: float | None = None
    radii: Radii = ()

    def overruled_by(self, options: FitOptions) -> "StarToFit":
        """Return the star with the model and the mass that the command line gives, where it gives them."""
        planets = self.planets if options.planets is None else parse_planets(options.planets)
        most = self.max_planets if options.max_planets is None else options.max_planets
        if most > MOST_PLANETS:
            raise InputError(f"--max-planets {most}: give at most {MOST_PLANETS}")
        if planets is not None and planets < (known := len(self.priors.transiting)):
            raise InputError(
                f"--planets {planets}: the settings list {known} transiting planets, which are in every "
                "model: ask for at least as many, or for auto"
            )
        star = replace(self, planets=planets, max_planets=most, noise=options.noise or self.noise)
        return replace(star, mass=options.mass, mass_error=options.mass_error) if options.mass else star

    def fit(
        self, rng: np.random.Generator, show: ShowProgress, previous: Posterior | None = None
    ) -> Posterior:
        """Return the posterior, from scratch or as an update of a `previous` one."""
        model: dict[str, Any] = {
            "planets": self.planets,
            "max_planets": self.max_planets,
            "noise": self.noise,
        }
        return inference.fit(self.data, self.priors, **model, previous=previous, rng=rng, progress=show)

    def summary(self, posterior: Posterior) -> dict[str, Any]:
        """Return what `fit --json` prints."""
        return inference.summarize(
            posterior, star_mass=self.mass, star_mass_error=self.mass_error, radii=self.radii
        )

    def noise_notes(self) -> list[str]:
        """Return a sentence if some other setting than `noise` keeps the noise from being learned."""
        if self.priors.activity:
            return ["the noise is not learned, as the settings give the star's activity"]
        if self.noise or learns_noise(self.noise, self.planets, self.priors, self.data):
            return []
        return [
            "a stated number of planets makes the noise white, so activity can pass for a secure planet: "
            "--noise auto learns the noise, as --planets auto does"
        ]


def read_star(files: Sequence[Path], reading: ReadOptions, options: FitOptions) -> StarToFit:
    """Return the star in these files, and print on standard error how they were understood."""
    settings, hgca = (
        load_config(options.config),
        (options.hgca, options.hip) if options.hgca and options.hip else None,
    )
    star = load_star(files, reading, settings, now=datetime.now(UTC), hgca=hgca)
    print_remarks("note", star.notes)
    if settings.targets and settings.star(star.name) not in map(settings.star, settings.targets):
        unused = f'no [targets."NAME"] table of {options.config} names {star.name}; --target sets the name'
        print_remarks("warning", [unused])
    return StarToFit(
        name=star.name,
        data=star.velocities,
        settings=settings,
        priors=replace(star_priors(settings, star.name), astrometry=star.astrometry),
        max_planets=settings.priors.max_planets,
        noise=settings.noise_for(star.name),
        radii=planet_radii(settings, star.name),
    ).overruled_by(options)


def stored_star(folder: Observatory, target: str, options: FitOptions) -> StarToFit:
    """Return an observatory's star as the daemon fits it. `--config` replaces its rvqueue.toml."""
    from agent.operations.stored_star import stored_request  # it loads the planner, which files do not need

    settings = load_config(options.config or folder.settings)
    name, request = stored_request(folder, target, settings)
    shared = ("data", "priors", "planets", "max_planets", "noise", "radii")
    star = StarToFit(name=name, settings=settings, **{key: getattr(request, key) for key in shared})
    return replace(star, mass=request.star_mass, mass_error=request.star_mass_error).overruled_by(options)
