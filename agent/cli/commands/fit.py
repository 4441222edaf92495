"""`rvqueue fit`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from agent.base.atomic import write_atomically
from agent.base.errors import InputError
from agent.base.safe_text import printable
from agent.base.words import counted
from agent.cli.commands import fitting
from agent.cli.commands.options import DEFAULT_SEED, HERE, AsJson, Plots, Seed, print_json
from agent.cli.commands.reading_options import with_reading_options
from agent.measurements.formats.options import ReadOptions
from agent.operations.times import parse_bjd


@with_reading_options
def command(
    reading: ReadOptions,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="One star's velocities and epoch astrometry, oldest first."),
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option("--dir", metavar="DIR", help="With no files: the observatory whose --target is fitted."),
    ] = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leave out this instrument; may be repeated.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="Fit only from this BJD, or date like 2004-08-19.")
    ] = None,
    before: Annotated[str | None, typer.Option(metavar="TIME", help="Fit only what came before it.")] = None,
    planets: Annotated[
        str | None,
        typer.Option(metavar="N|auto", help="How many planets; by default auto, or as in the target list."),
    ] = None,
    max_planets: fitting.MaxPlanets = None,
    noise: fitting.NoiseModel = None,
    config: fitting.Config = None,
    mass: fitting.Mass = None,
    mass_error: fitting.MassError = None,
    hgca: fitting.Hgca = None,
    hip: fitting.Hip = None,
    samples: fitting.SamplesFile = None,
    residuals: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Save each measurement with its model and residual.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save each prior and posterior, as .tex, .md or .csv.")
    ] = None,
    plots: Plots = None,
    plot_format: fitting.PlotFormat = None,
    seed: Seed = DEFAULT_SEED,
    as_json: AsJson = False,
) -> None:
    """Fit one star: its signals, which of them are planets, and their orbits."""
    import numpy as np

    from agent.cli.display.fit import fit_view
    from agent.cli.display.lines import console
    from agent.cli.display.progress import progress
    from agent.export.parameter_table import FORMATS
    from agent.export.residual_table import residual_table
    from agent.operations.results_table import results_table
    from agent.operations.selection import selected

    fitting.check_mass(mass, mass_error)
    image_format = fitting.plot_format(plots, plot_format)
    if table and table.suffix.lower() not in FORMATS:
        raise InputError(printable(f"--table {table}: end its name with one of {', '.join(FORMATS)}"))
    fitting.require_writable(
        [*(files or ()), config, hgca], samples=samples, residuals=residuals, table=table
    )
    first = -np.inf if since is None else parse_bjd(since, "--since")
    last = np.inf if before is None else parse_bjd(before, "--before")
    if files and folder:
        raise InputError("give either files, or --dir and --target for a star of an observatory")
    if files:
        star = fitting.read_star(files, reading, config, planets or "auto", max_planets, noise, hgca, hip)
    elif not reading.target:
        raise InputError("name the star's files, or give --dir DIR --target STAR for an observatory's star")
    elif hgca or hip or reading != ReadOptions(target=reading.target):
        raise InputError("--hgca, --hip and the reading options are for files: with --dir, leave them out")
    else:
        folder = folder or Path(os.environ.get("RVQUEUE_DIR") or HERE)
        star = fitting.stored_star(folder, reading.target, config, planets, max_planets, noise)
    if without or since or before:
        kept = selected(star.data, without or (), first, last)
        fitting.print_remarks("note", [f"{len(kept)} of {counted(len(star.data), 'measurement')} are fitted"])
        star = replace(star, data=kept)
    fitting.print_remarks("note", star.noise_notes())
    rng = np.random.default_rng(seed)
    with progress(star.name) as show:
        posterior = star.fit(rng, show)
        summary = star.summary(posterior, mass, mass_error)
        if table:
            write_atomically(
                table, FORMATS[table.suffix.lower()](results_table(star.name, posterior, summary))
            )
        if residuals:
            write_atomically(residuals, residual_table(posterior))
        if samples:
            fitting.save_samples(samples, posterior)
        if plots:
            from agent.web.report.plots import save_plots

            show("drawing")
            save_plots(plots, posterior, summary, rng=rng, image_format=image_format)
    if as_json:
        print_json(summary)
    else:
        console().print(fit_view(star.name, summary))
    fitting.print_remarks("warning", posterior.flags)
