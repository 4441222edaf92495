"""`rvqueue gain`."""

import math
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from agent.base.errors import InputError
from agent.cli.commands import fitting
from agent.cli.commands.options import DEFAULT_SEED, AsJson, Plots, Seed, print_json
from agent.cli.commands.reading_options import with_reading_options
from agent.measurements.formats.options import ReadOptions
from agent.operations.times import parse_bjd

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from inference.orbits.kernel import Floats

# Each takes under a minute.
_MOST_TIMES, _MOST_PLANNED = 100_000, 50
_MONTH = 30  # days
# Half an hour finds every night in which a star is up. A long span gets about this many times instead.
_STEP, _USUAL_TIMES = 0.02, 2000
_SKY = "Observable times only"


@with_reading_options
def command(
    files: fitting.Files,
    reading: ReadOptions,
    first: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="A BJD, or a date like 2026-08-20; by default today."),
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help=f"Likewise; by default {_MONTH} days later.")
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
        int | None,
        typer.Option(metavar="N", min=1, max=_MOST_PLANNED, help="Choose N of the times together."),
    ] = None,
    instrument: Annotated[
        str | None, typer.Option(metavar="NAME", help="The one that will measure; by default the latest.")
    ] = None,
    site: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="A built-in site; by default that of --config.", rich_help_panel=_SKY
        ),
    ] = None,
    ra: Annotated[str | None, typer.Option(help="Degrees, or like 23:41:51.5.", rich_help_panel=_SKY)] = None,
    dec: Annotated[str | None, typer.Option(help="Degrees, or like -05:59:09.", rich_help_panel=_SKY)] = None,
    planets: fitting.Planets = "auto",
    max_planets: fitting.MaxPlanets = None,
    noise: fitting.NoiseModel = None,
    config: fitting.Config = None,
    mass: fitting.Mass = None,
    mass_error: fitting.MassError = None,
    hgca: fitting.Hgca = None,
    hip: fitting.Hip = None,
    samples: fitting.SamplesFile = None,
    plots: Plots = None,
    plot_format: fitting.PlotFormat = None,
    seed: Seed = DEFAULT_SEED,
    as_json: AsJson = False,
) -> None:
    """Show how many bits one more measurement of a star would give, time by time."""
    import numpy as np

    from agent.cli.commands.observable_times import observable_times
    from agent.cli.display.gain import gain_view
    from agent.cli.display.lines import console
    from agent.cli.display.progress import progress
    from inference.results.signals import signals_of
    from planner import best_times, gain
    from planner.valuation.reasons import reason

    fitting.require_positive(step=step, error=error)
    fitting.check_mass(mass, mass_error)
    image_format = fitting.plot_format(plots, plot_format)
    fitting.require_writable([*files, config, hgca], samples=samples)
    bjd = _times(first, last, step)
    star = fitting.read_star(files, reading, config, planets, max_planets, noise, hgca, hip)
    instrument, error = _instrument_and_error(star, instrument, error)
    observable = observable_times(star, bjd, site, ra, dec)
    candidates = _candidates(bjd, observable, plan)
    fitting.print_remarks("note", star.noise_notes())
    rng = np.random.default_rng(seed)
    with progress(star.name) as show:
        posterior = star.fit(rng, show)
        show("computing the gain")
        curve = gain(posterior, bjd, error, goal=goal, instrument=instrument, rng=rng)
        result: dict[str, Any] = {"goal": goal, "instrument": instrument, "error": error}
        result |= {"bjd": bjd.tolist(), "bits": curve.bits.tolist(), "saturated": curve.saturated.tolist()}
        if observable is not None:
            result["observable"] = observable.tolist()
        if len(candidates):
            best = candidates[curve.bits[candidates].argmax()]
            why = reason(posterior, bjd[best], goal, instrument, signals_of(posterior, mass))
            result["best"] = {"bjd": bjd[best], "bits": curve.bits[best], "reason": why}
        if plan:
            chosen = best_times(
                posterior,
                bjd[candidates],
                error,
                plan,
                goal=goal,
                instrument=instrument,
                rng=rng,
                progress=show,
            )
            result["plan"] = {"bjd": chosen.bjd.tolist(), "bits": chosen.bits, "saturated": chosen.saturated}
        if samples:
            fitting.save_samples(samples, posterior)
        if plots:
            from agent.web.report.plots import GainCurve, save_plots

            show("drawing")
            summary, drawn = (
                star.summary(posterior, mass, mass_error),
                GainCurve(bjd, curve.bits, error, instrument),
            )
            save_plots(plots, posterior, summary, rng=rng, image_format=image_format, curve=drawn)
    if as_json:
        print_json(result | {"flags": posterior.flags})
    else:
        console().print(gain_view(star.name, result))
    fitting.print_remarks("warning", posterior.flags)


def _times(start: str | None, end: str | None, step: float | None) -> "Floats":
    """Times from --from to --to, both included, even where the last step is then shorter."""
    import numpy as np

    # Today begins at midnight, so that the same command gives the same output all day.
    first = parse_bjd(datetime.now(UTC).date().isoformat() if start is None else start, "--from")
    last = first + _MONTH if end is None else parse_bjd(end, "--to")
    if last < first:
        cure = "swap them" if start else "give --from too"
        raise InputError(f"--to {end} is before {f'--from {start}' if start else 'today'}: {cure}")
    step = step or _STEP * max(math.ceil((last - first) / _USUAL_TIMES / _STEP), 1)
    steps = (last - first) / step
    if steps > _MOST_TIMES:
        raise InputError(f"--step {step:g} makes more than {_MOST_TIMES:,} times: give a longer one")
    # Julian dates are rounded at 5e-10 d, which must not add a second copy of the last time.
    return np.append(first + step * np.arange(math.ceil(steps - 1e-8 / step)), last)


def _instrument_and_error(
    star: fitting.StarToFit, asked: str | None, error: float | None
) -> tuple[str, float]:
    """The instrument that will measure, spelled as in the data, and its error."""
    from planner.valuation.noise import as_in_data, recent_error

    data, settings = star.data, star.settings.instrument
    name = as_in_data(asked or settings.name or (data.instrument[-1] if len(data) else ""), data)
    if len(data) and name not in data.instruments:
        known = ", ".join(used or "an unnamed one" for used in data.instruments)
        fitting.print_remarks(
            "note", [f"{name} is new to this star (so far: {known}); its offset counts as known"]
        )
    return name, error or recent_error(data, name) or settings.error


def _candidates(bjd: "Floats", observable: "NDArray | None", plan: int | None) -> "NDArray":
    import numpy as np

    rows = np.arange(len(bjd)) if observable is None else np.flatnonzero(observable)
    if plan and plan > len(rows):
        have = (
            f"there are {len(rows)}"
            if observable is None
            else f"the star is observable at {len(rows)} of the"
        )
        cure = "" if observable is None else " (0.02 d finds every night)"
        raise InputError(f"--plan {plan}: {have} times: widen --from and --to, or shorten --step{cure}")
    return rows
