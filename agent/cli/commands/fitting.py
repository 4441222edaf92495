"""What the commands that fit one star's files have in common: their options, the fit and what it saves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from agent.base.errors import InputError
from agent.base.safe_text import printable
from agent.measurements.formats.options import ReadOptions

if TYPE_CHECKING:
    import numpy as np

    from agent.base.runtime import ShowProgress
    from agent.settings.priors import Radii
    from agent.settings.schema import Settings
    from inference import Posterior, Priors, Velocities

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="One star's velocities and epoch astrometry, oldest first."),
]
Planets = Annotated[
    str, typer.Option(metavar="N|auto", help="How many planets; auto weighs each number by its evidence.")
]
MaxPlanets = Annotated[
    int | None,
    typer.Option(metavar="N", min=0, help="The most planets that auto tries; by default as in the settings."),
]
NoiseModel = Annotated[
    Literal["auto", "white"] | None,
    typer.Option(help="auto learns the star's activity and outliers; it is the default with --planets auto."),
]
Config = Annotated[
    Path | None, typer.Option(metavar="TOML", help="Priors and other settings, as in rvqueue.toml.")
]
SamplesFile = Annotated[
    Path | None, typer.Option("--samples", metavar="CSV", help="Save equally weighted posterior draws.")
]
Mass = Annotated[
    float | None, typer.Option(metavar="SUNS", help="The star's mass, which gives m sin i and a.")
]
MassError = Annotated[
    float | None,
    typer.Option(metavar="SUNS", help="The error of that mass, which their errors then include."),
]
Hgca = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The Hipparcos–Gaia catalogue, to fit proper motions too.")
]
Hip = Annotated[
    int | None, typer.Option(metavar="NUMBER", min=1, help="The star's number in that catalogue.")
]
PlotFormat = Annotated[
    Literal["png", "pdf", "svg"] | None, typer.Option(help="The format of --plots.", show_default="png")
]


@dataclass(frozen=True, eq=False, kw_only=True)
class StarToFit:
    """A star that has been read, and what is to be fitted to it."""

    name: str
    data: "Velocities"
    settings: "Settings"
    priors: "Priors"
    planets: int | None
    max_planets: int
    noise: str | None
    mass: float | None = None  # from a target list, in Suns
    mass_error: float | None = None
    radii: "Radii" = ()

    def fit(self, rng: "np.random.Generator", show: "ShowProgress") -> "Posterior":
        from inference import fit

        return fit(
            self.data,
            self.priors,
            planets=self.planets,
            max_planets=self.max_planets,
            noise=self.noise,
            rng=rng,
            progress=show,
        )

    def summary(self, posterior: "Posterior", mass: float | None, mass_error: float | None) -> dict[str, Any]:
        """Return what `fit --json` prints. A given `mass` and its error overrule the target list's."""
        from inference import summarize

        if mass is None:
            mass, mass_error = self.mass, self.mass_error
        return summarize(posterior, star_mass=mass, star_mass_error=mass_error, radii=self.radii)

    def noise_notes(self) -> list[str]:
        """Return a sentence if some other setting than `noise` keeps the noise from being learned."""
        from inference.model.noise import learns_noise

        if self.priors.activity:
            return ["the noise is not learned, as the settings give the star's activity"]
        if self.noise or learns_noise(self.noise, self.planets, self.priors, self.data):
            return []
        return [
            "a stated number of planets makes the noise white, so activity can pass for a secure planet: "
            "--noise auto learns the noise, as --planets auto does"
        ]


def read_star(
    files: Sequence[Path],
    reading: ReadOptions,
    config: Path | None,
    planets: str,
    max_planets: int | None,
    noise: Literal["auto", "white"] | None,
    hgca: Path | None = None,
    hip: int | None = None,
) -> StarToFit:
    """Return one star's files and settings, and print on standard error how they were understood."""
    from agent.operations.star_files import load_star
    from agent.settings.loading import load_config
    from agent.settings.priors import planet_radii, star_priors

    settings = load_config(config)
    count = parse_planets(planets)
    if (hgca is None) != (hip is None):
        raise InputError(
            "give --hgca FILE and --hip NUMBER together: the catalogue, and the star's number in it"
        )
    star = load_star(
        files, reading, settings, now=datetime.now(UTC), hgca=(hgca, hip) if hgca and hip else None
    )
    priors = replace(star_priors(settings, star.name), astrometry=star.astrometry)
    _check_counts(count, max_planets, priors)
    print_remarks("note", star.notes)
    if settings.targets and not any(
        settings.star(name) == settings.star(star.name) for name in settings.targets
    ):
        unused = f'no [targets."NAME"] table of {config} names {star.name}; --target sets the name'
        print_remarks("warning", [unused])
    return StarToFit(
        name=star.name,
        data=star.velocities,
        settings=settings,
        priors=priors,
        planets=count,
        max_planets=settings.priors.max_planets if max_planets is None else max_planets,
        noise=noise or settings.noise_for(star.name),
        radii=planet_radii(settings, star.name),
    )


def stored_star(
    root: Path,
    target: str,
    config: Path | None,
    planets: str | None,
    max_planets: int | None,
    noise: str | None,
) -> StarToFit:
    """Return an observatory's star as the daemon fits it. `config` replaces its rvqueue.toml."""
    from agent.base.folder import Observatory
    from agent.operations.stored_star import stored_request
    from agent.settings.loading import load_config

    folder = Observatory.at(root)
    settings = load_config(config or folder.settings)
    name, request = stored_request(folder, target, settings)
    count = request.planets if planets is None else parse_planets(planets)
    _check_counts(count, max_planets, request.priors)
    return StarToFit(
        name=name,
        data=request.data,
        settings=settings,
        priors=request.priors,
        planets=count,
        max_planets=request.max_planets if max_planets is None else max_planets,
        noise=noise or request.noise,
        mass=request.star_mass,
        mass_error=request.star_mass_error,
        radii=request.radii,
    )


def _check_counts(planets: int | None, max_planets: int | None, priors: "Priors") -> None:
    from inference.fitting import MOST_PLANETS

    if max_planets is not None and max_planets > MOST_PLANETS:
        raise InputError(f"--max-planets {max_planets}: give at most {MOST_PLANETS}")
    if planets is not None and planets < len(priors.transiting):
        raise InputError(
            f"--planets {planets}: the settings list {len(priors.transiting)} transiting planets, which are "
            "in every model: ask for at least as many, or for auto"
        )


def print_remarks(kind: str, sentences: Sequence[str]) -> None:
    from agent.cli.display.lines import console

    errors = console(stderr=True)
    for sentence in sentences:
        errors.print(
            f"{kind}: {printable(sentence)}", style="dim" if kind == "note" else "yellow", soft_wrap=True
        )


def require_positive(**options: float | None) -> None:
    for name, value in options.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"--{name} {value:g}: give a number above 0")


def check_mass(mass: float | None, error: float | None) -> None:
    require_positive(mass=mass)
    if error is not None and mass is None:
        raise InputError(f"--mass-error {error:g} is the error of the star's mass: give --mass too")
    if error is not None and mass is not None and not 0 <= error < mass:
        raise InputError(f"--mass-error {error:g}: give it in solar masses, from 0 to below --mass {mass:g}")


def plot_format(plots: Path | None, asked: str | None) -> str:
    """Return the plots' file format. Raises InputError if one is asked for without plots."""
    if asked and not plots:
        raise InputError(f"--plot-format {asked} is that of the plots: give --plots DIR too")
    return asked or "png"


def require_writable(inputs: Sequence[Path | None], **outputs: Path | None) -> None:
    """Raise InputError, before any work is done, for an output that cannot be written or is an input."""
    taken = [path.resolve() for path in inputs if path]
    for name, path in outputs.items():
        if path is None:
            continue
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(printable(f"--{name} {path}: name a file, in a folder that exists"))
        if path.resolve() in taken:
            raise InputError(printable(f"--{name} {path} would overwrite a file in use: give another name"))
        taken.append(path.resolve())


def save_samples(path: Path, posterior: "Posterior") -> None:
    from agent.base.atomic import write_atomically
    from agent.export.sample_table import as_csv, sample_columns

    write_atomically(path, as_csv(sample_columns(posterior.best.samples, posterior.data.instruments)))


def parse_planets(text: str) -> int | None:
    """Return the number of planets that `--planets` states, or None for auto."""
    from inference.fitting import MOST_PLANETS

    word = text.strip().lower()
    if word == "auto":
        return None
    if word not in map(str, range(MOST_PLANETS + 1)):
        raise InputError(f"--planets {text!r}: give auto, or a number from 0 to {MOST_PLANETS}")
    return int(word)
