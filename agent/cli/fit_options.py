"""Options of the commands that read or fit velocities, and the checks that need no data."""

import inspect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from pydantic import ValidationError

from agent.base.errors import InputError
from agent.base.safe_text import printable
from agent.cli.options import DEFAULT_SEED, Plots, Seed
from agent.measurements.formats.options import ReadOptions

Planets = Annotated[
    str | None,
    typer.Option(
        metavar="N|auto", help="How many; by default as in the target list, or else by the evidence."
    ),
]
NoiseModel = Annotated[
    Literal["auto", "white"] | None,
    typer.Option(help="auto learns the star's activity and outliers; it is the default with --planets auto."),
]
Config = Annotated[
    Path | None, typer.Option(metavar="TOML", help="Priors and other settings, as in rvqueue.toml.")
]


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The options that `fit` and `gain` share. Each one that is given overrules the settings."""

    planets: Planets = None
    max_planets: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="The most planets that auto tries.")
    ] = None
    noise: NoiseModel = None
    config: Config = None
    mass: Annotated[float | None, typer.Option(metavar="SUNS", help="The star's, for m sin i and a.")] = None
    mass_error: Annotated[float | None, typer.Option(metavar="SUNS", help="The error of that mass.")] = None
    hgca: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The Hipparcos–Gaia catalogue, to fit proper motions.")
    ] = None
    hip: Annotated[int | None, typer.Option(metavar="NUMBER", min=1, help="The star's number in it.")] = None
    samples: Annotated[Path | None, typer.Option(metavar="CSV", help="Save equally weighted draws.")] = None
    plots: Plots = None
    plot_format: Annotated[
        Literal["png", "pdf", "svg"] | None, typer.Option(help="The format of --plots.", show_default="png")
    ] = None
    seed: Seed = DEFAULT_SEED

    def __post_init__(self) -> None:
        mass, error = self.mass, self.mass_error
        require_positive(mass=mass)
        if error is not None and mass is None:
            raise InputError(f"--mass-error {error:g} is the error of the star's mass: give --mass too")
        if error is not None and mass is not None and not 0 <= error < mass:
            raise InputError(f"--mass-error {error:g}: give it in solar masses, from 0 to below {mass:g}")
        if self.plot_format and not self.plots:
            raise InputError(f"--plot-format {self.plot_format} is the plots' format: give --plots DIR too")
        if (self.hgca is None) != (self.hip is None):
            raise InputError("give --hgca FILE and --hip NUMBER together: the catalogue, and the star in it")

    def require_writable(self, files: Sequence[Path], **outputs: Path | None) -> None:
        """Raise InputError, before any work is done, for an output that cannot be written or is an input."""
        taken = [path.resolve() for path in (*files, self.config, self.hgca) if path]
        for name, path in {"samples": self.samples, **outputs}.items():
            if path and (path.is_dir() or not path.parent.is_dir()):
                raise InputError(printable(f"--{name} {path}: name a file, in a folder that exists"))
            if path and path.resolve() in taken:
                raise InputError(printable(f"--{name} {path} would overwrite a file in use: give another"))
            taken += [path.resolve()] if path else []


def read_options(**flags: Any) -> ReadOptions:
    """Return the validated reading options. Its signature has a command-line flag for each."""
    try:
        return ReadOptions(**flags)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"--{str(problem['loc'][0]).replace('_', '-')}: {problem['msg']}") from None


def _reading_flag(name: str) -> inspect.Parameter:
    """Return the typer parameter for one field of ReadOptions."""
    kind = {"time_offset": float, "barycentric": bool, "split_upgrades": bool}.get(name, str) | None
    text = ReadOptions.model_fields[name].description
    option = typer.Option(help=text, rich_help_panel="Reading files", show_default=False)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )


read_options.__signature__ = inspect.Signature([*map(_reading_flag, ReadOptions.model_fields)])  # type: ignore[attr-defined]


def require_positive(**options: float | None) -> None:
    """Raise InputError for any option that is given, and is not a finite number above 0."""
    for name, value in options.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"--{name} {value:g}: give a number above 0")


def parse_planets(text: str | None) -> int | None:
    """Return the number of planets that `--planets` states, or None for auto."""
    from inference.fitting import MOST_PLANETS

    if text is None or (word := text.strip().lower()) == "auto":
        return None
    if word not in map(str, range(MOST_PLANETS + 1)):
        raise InputError(f"--planets {text!r}: give auto, or a number from 0 to {MOST_PLANETS}")
    return int(word)
