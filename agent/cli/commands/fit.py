"""`rvqueue fit`."""

from pathlib import Path
from typing import Annotated

import typer

from agent.base.atomic import write_atomically
from agent.base.errors import InputError
from agent.base.safe_text import printable
from agent.cli.commands import fitting
from agent.cli.commands.options import DEFAULT_SEED, AsJson, Plots, Seed, print_json
from agent.cli.commands.reading_options import with_reading_options
from agent.measurements.formats.options import ReadOptions


@with_reading_options
def command(
    files: fitting.Files,
    reading: ReadOptions,
    planets: fitting.Planets = "auto",
    max_planets: fitting.MaxPlanets = None,
    noise: fitting.NoiseModel = None,
    config: fitting.Config = None,
    mass: fitting.Mass = None,
    mass_error: fitting.MassError = None,
    hgca: fitting.Hgca = None,
    hip: fitting.Hip = None,
    samples: fitting.SamplesFile = None,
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
    from agent.operations.results_table import results_table

    fitting.check_mass(mass, mass_error)
    image_format = fitting.plot_format(plots, plot_format)
    if table and table.suffix.lower() not in FORMATS:
        raise InputError(printable(f"--table {table}: end its name with one of {', '.join(FORMATS)}"))
    fitting.require_writable([*files, config, hgca], samples=samples, table=table)
    star = fitting.read_star(files, reading, config, planets, max_planets, noise, hgca, hip)
    rng = np.random.default_rng(seed)
    with progress(star.name) as show:
        posterior = star.fit(rng, show)
        summary = star.summary(posterior, mass, mass_error)
        if table:
            write_atomically(
                table, FORMATS[table.suffix.lower()](results_table(star.name, posterior, summary))
            )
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
