"""One star's expected information gain against time, as `gain --json` prints it."""

import math
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from agent.base.atomic import write_atomically
from agent.base.errors import InputError
from agent.cli.analysis.star import StarToFit
from agent.cli.display.lines import print_remarks
from agent.cli.display.progress import progress
from agent.cli.fit_options import FitOptions
from agent.export.sample_table import samples_csv
from agent.operations.times import parse_bjd
from agent.settings.planning import telescope, with_settings
from agent.settings.targets.coordinates import declination, right_ascension
from agent.settings.telescope import SiteTable
from inference.orbits.kernel import Floats
from inference.results.signals import signals_of
from planner import best_times, gain
from planner.model.target import Target
from planner.valuation.noise import recent_error, spelling_in_data
from planner.valuation.reasons import reason

_MOST_TIMES = 100_000  # which take under a minute
# Half an hour finds every night in which a star is up. A long span gets about this many times instead.
_STEP, _USUAL_TIMES = 0.02, 2000


def gain_result(
    star: StarToFit,
    bjd: Floats,
    observable: NDArray[np.bool_] | None,
    options: FitOptions,
    *,
    goal: str,
    plan: int | None,
    instrument: str | None,
    error: float | None,
) -> dict[str, Any]:
    """Fit the star, and return the bits at each BJD, the best time and the best `plan` times together."""
    instrument, error = _instrument_and_error(star, instrument, error)
    rows = np.arange(len(bjd)) if observable is None else np.flatnonzero(observable)
    if plan and plan > len(rows):
        have = (
            f"there are {len(rows)}"
            if observable is None
            else f"the star is observable at {len(rows)} of the"
        )
        cure = "widen --from and --to, or shorten --step (0.02 d finds every night)"
        raise InputError(f"--plan {plan}: {have} times: {cure}")
    print_remarks("note", star.noise_notes())
    rng = np.random.default_rng(options.seed)
    with progress(star.name) as show:
        posterior = star.fit(rng, show)
        show("computing the gain")
        curve = gain(posterior, bjd, error, goal=goal, instrument=instrument, rng=rng)
        result: dict[str, Any] = {"goal": goal, "instrument": instrument, "error": error}
        result |= {"bjd": bjd.tolist(), "bits": curve.bits.tolist(), "saturated": curve.saturated.tolist()}
        if observable is not None:
            result["observable"] = observable.tolist()
        if len(rows):
            best = rows[curve.bits[rows].argmax()]
            why = reason(posterior, bjd[best], goal, instrument, signals_of(posterior, star.mass))
            result["best"] = {"bjd": bjd[best], "bits": curve.bits[best], "reason": why}
        if plan:
            chosen = best_times(
                posterior, bjd[rows], error, plan, goal=goal, instrument=instrument, rng=rng, progress=show
            )
            result["plan"] = {"bjd": chosen.bjd.tolist(), "bits": chosen.bits, "saturated": chosen.saturated}
        if options.samples:
            write_atomically(options.samples, samples_csv(posterior))
        if options.plots:
            from agent.web.report.plots import GainCurve, save_plots

            show("drawing")
            drawn = GainCurve(bjd, curve.bits, error, instrument)
            save_plots(
                options.plots, star.name, posterior, star.summary(posterior), options.plot_format, drawn
            )
    return result | {"flags": posterior.flags}


def time_grid(start: str | None, end: str | None, step: float | None) -> Floats:
    """Return the BJDs from --from to --to, both included, even where the last step is then shorter."""
    # Today begins at midnight, so that the same command gives the same output all day.
    first = parse_bjd(datetime.now(UTC).date().isoformat() if start is None else start, "--from")
    last = first + 30 if end is None else parse_bjd(end, "--to")
    if last < first:
        cure = "swap them" if start else "give --from too"
        raise InputError(f"--to {end} is before {f'--from {start}' if start else 'today'}: {cure}")
    step = step or _STEP * max(math.ceil((last - first) / _USUAL_TIMES / _STEP), 1)
    steps = (last - first) / step
    if steps > _MOST_TIMES:
        raise InputError(f"--step {step:g} makes more than {_MOST_TIMES:,} times: give a longer one")
    # Julian dates are rounded at 5e-10 d, which must not add a second copy of the last time.
    return np.append(first + step * np.arange(math.ceil(steps - 1e-8 / step)), last)


def _instrument_and_error(star: StarToFit, asked: str | None, error: float | None) -> tuple[str, float]:
    """Return the instrument that will measure, spelled as in the data, and its error in m/s."""
    data, settings = star.data, star.settings.instrument
    name = spelling_in_data(asked or settings.name or (data.instrument[-1] if len(data) else ""), data)
    if len(data) and name not in data.instruments:
        known = ", ".join(used or "an unnamed one" for used in data.instruments)
        print_remarks("note", [f"{name} is new to this star (so far: {known}); its offset counts as known"])
    return name, error or recent_error(data, name) or settings.error


def observable_times(
    star: StarToFit, bjd: Floats, site: str | None, ra: str | None, dec: str | None
) -> NDArray[np.bool_] | None:
    """Return a mask of the BJDs at which the star can be observed. None without --site, --ra and --dec."""
    if site is None and ra is None and dec is None:
        return None
    try:
        settings = star.settings.model_copy(update={} if site is None else {"site": SiteTable(name=site)})
    except ValidationError as failure:
        cure = failure.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError("--site: " + cure.replace("timezone, or", "timezone in --config, or")) from None
    if ra is None or dec is None or settings.site is None:
        raise InputError("observable times need --ra, --dec and a site: --site NAME, or [site] in --config")
    from planner.sky.barycentre import clock_time
    from planner.sky.visibility import observable  # astroplan takes seconds to load

    target = Target(
        name=star.name,
        ra=_parse_degrees("--ra", ra, right_ascension),
        dec=_parse_degrees("--dec", dec, declination),
    )
    return observable(with_settings(target, settings), telescope(settings), clock_time(target, bjd))


def _parse_degrees(option: str, text: str, parse: Callable[[str], float]) -> float:
    """Return an option's angle in degrees. Raises InputError if `parse` refuses the text."""
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{option} {text!r} {error}") from None
