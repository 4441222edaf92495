"""Commands that fit one star: fit and gain."""

from dataclasses import replace
from functools import partial
from math import inf
from pathlib import Path
from typing import Annotated, Literal

import typer

from agent.base.atomic import write_atomically
from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.base.words import counted
from agent.cli.display.fit import fit_view
from agent.cli.display.gain import gain_view
from agent.cli.display.lines import print_remarks, print_result
from agent.cli.display.progress import progress
from agent.cli.fit_options import FitOptions, read_options, require_positive
from agent.cli.options import AsJson, default_folder, option_groups
from agent.export.parameter_table import FORMATS
from agent.measurements.formats.options import ReadOptions
from agent.operations.times import parse_bjd

_FILES, _SKY = "One star's velocities and epoch astrometry, oldest first.", "Observable times only"


@option_groups(options=FitOptions, reading=read_options)
def fit_command(
    *,
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", help=_FILES)] = None,
    folder: Annotated[
        Path | None, typer.Option("--dir", metavar="DIR", help="With no files: the observatory of --target.")
    ] = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leave out this instrument; may be repeated.")
    ] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="Fit only from this BJD or date.")] = None,
    before: Annotated[str | None, typer.Option(metavar="TIME", help="Fit only what came before it.")] = None,
    options: FitOptions,
    residuals: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Save each measurement with its model and residual.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save each prior and posterior, as .tex, .md or .csv.")
    ] = None,
    as_json: AsJson = False,
    reading: ReadOptions,
) -> None:
    """Fit one star: its signals, which of them are planets, and their orbits."""
    from numpy.random import default_rng

    from agent.cli.analysis.star import read_star, stored_star
    from agent.export.sample_table import residuals_csv, samples_csv
    from agent.operations.results_table import results_table
    from agent.operations.selection import selected

    if table and table.suffix.lower() not in FORMATS:
        raise InputError(printable(f"--table {table}: end its name with one of {', '.join(FORMATS)}"))
    options.require_writable(files or (), residuals=residuals, table=table)
    first = -inf if since is None else parse_bjd(since, "--since")
    last = inf if before is None else parse_bjd(before, "--before")
    if files and folder:
        raise InputError("give either files, or --dir and --target for a star of an observatory")
    if files:
        star = read_star(files, reading, options)
    elif not reading.target:
        raise InputError("name the star's files, or give --dir DIR --target STAR for an observatory's star")
    elif options.hgca or reading != ReadOptions(target=reading.target):
        raise InputError("--hgca, --hip and the reading options are for files: with --dir, leave them out")
    else:
        star = stored_star(Observatory.at(folder or default_folder()), reading.target, options)
    if without or since or before:
        kept = selected(star.data, without or (), first, last)
        print_remarks("note", [f"{len(kept)} of {counted(len(star.data), 'measurement')} are fitted"])
        star = replace(star, data=kept)
    print_remarks("note", star.noise_notes())
    with progress(star.name) as show:
        posterior = star.fit(default_rng(options.seed), show)
        summary = star.summary(posterior)
        if table:
            write_atomically(
                table, FORMATS[table.suffix.lower()](results_table(star.name, posterior, summary))
            )
        if residuals:
            write_atomically(residuals, residuals_csv(posterior))
        if options.samples:
            write_atomically(options.samples, samples_csv(posterior))
        if options.plots:
            from agent.web.report.plots import save_plots

            show("drawing")
            save_plots(options.plots, star.name, posterior, summary, options.plot_format, None)
    print_result(summary, partial(fit_view, star.name), as_json)
    print_remarks("warning", posterior.flags)


@option_groups(options=FitOptions, reading=read_options)
def gain_command(
    *,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help=_FILES)],
    first: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="A BJD, or a date like 2026-08-20; by default today."),
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Likewise; by default 30 days later.")
    ] = None,
    step: Annotated[
        float | None,
        typer.Option(metavar="DAYS", help="From one time to the next; by default 0.02, for a month."),
    ] = None,
    error: Annotated[
        float | None, typer.Option(metavar="MS", help="In m/s; by default that of the latest measurements.")
    ] = None,
    goal: Annotated[
        Literal["all", "detect", "mass", "orbit"], typer.Option(help="What to learn about.")
    ] = "all",
    plan: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=50, help="Choose N of the times together.")
    ] = None,
    instrument: Annotated[
        str | None, typer.Option(metavar="NAME", help="The one that will measure; by default the latest.")
    ] = None,
    site: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="By default the site in --config.", rich_help_panel=_SKY),
    ] = None,
    ra: Annotated[str | None, typer.Option(help="Degrees, or like 23:41:51.5.", rich_help_panel=_SKY)] = None,
    dec: Annotated[str | None, typer.Option(help="Degrees, or like -05:59:09.", rich_help_panel=_SKY)] = None,
    options: FitOptions,
    as_json: AsJson = False,
    reading: ReadOptions,
) -> None:
    """Show how many bits one more measurement of a star would give, time by time."""
    from agent.cli.analysis.gain import gain_result, observable_times, time_grid
    from agent.cli.analysis.star import read_star

    require_positive(step=step, error=error)
    options.require_writable(files)
    bjd, star = time_grid(first, last, step), read_star(files, reading, options)
    observable = observable_times(star, bjd, site, ra, dec)
    result = gain_result(
        star, bjd, observable, options, goal=goal, plan=plan, instrument=instrument, error=error
    )
    print_result(result, partial(gain_view, star.name), as_json)
    print_remarks("warning", result["flags"])
