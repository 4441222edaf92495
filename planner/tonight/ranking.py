"""Stars in order of the utility an hour of a visit, each at its best time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from planner.model.queue import Ranked, Window, per_hour
from planner.model.spans import Spans
from planner.sky.altitudes import airmass, altitudes
from planner.sky.visibility import holds
from planner.tonight.candidates import Candidate
from planner.tonight.state import Tonight

_FROM_TARGET_LIST = ("ra", "dec", "pmra", "pmdec", "vmag", "priority", "program", "comment")
_SATURATED = "the gain is a lower bound: the posterior's samples cannot resolve more"


def rank(
    stars: Sequence[Candidate], tonight: Tonight, flags: Mapping[str, Sequence[str]]
) -> tuple[Ranked, ...]:
    """The ranking's rows, best first. `flags` are by target name."""
    starts = np.array([star.best_start for star in stars])[:, None]
    airmasses = airmass(altitudes(tonight.telescope.site, [star.target for star in stars], starts))[:, 0]
    rows = []
    for star, through in zip(stars, airmasses, strict=True):
        row = _row(star, through, flags[star.target.name])
        rate = per_hour(row.priority * row.urgency * max(row.gain_bits, 1e-6), star.cost_s)
        rows.append((-rate, row.target, row))
    return tuple(replace(row, rank=place) for place, (*_, row) in enumerate(sorted(rows), start=1))


def as_windows(spans: Spans) -> tuple[Window, ...]:
    """Spans of POSIX seconds as pairs of datetimes in UTC."""
    return tuple((datetime.fromtimestamp(a, UTC), datetime.fromtimestamp(b, UTC)) for a, b in spans)


def _row(star: Candidate, best_airmass: float, flags: Sequence[str]) -> Ranked:
    """The star's row of the ranking, with no rank yet."""
    target, known, start, grid = star.target, star.night_value, star.best_start, star.tonight.dark.grid
    [(since, until)] = as_windows([span for span in star.windows if span[0] <= start < span[1]])
    bits = round(float(star.at(star.bits, start)), 6)
    curve, visible = star.bits.round(3).tolist(), holds(star.windows, grid, grid)
    return Ranked(
        **{name: getattr(target, name) for name in _FROM_TARGET_LIST},
        rank=0,
        target=target.name,
        gain_bits=bits,
        bits_per_hour=round(per_hour(bits, star.cost_s), 6),
        best_time=datetime.fromtimestamp(start, UTC),
        visible_from=since,
        visible_until=until,
        airmass=round(float(best_airmass), 3),
        exposure_s=star.exposure_s,
        n_exp=star.series.n_exp,
        one_exposure_s=star.series.exposure_s,
        reason=_reason(star),
        error=round(star.error(best_airmass, star.tonight.transmission(np.array(start))).item(), 3),
        visits_left=max(star.visits_left, 1),
        windows=as_windows(star.windows),
        best_night=known.best_date,
        best_night_bits=known.best_night_bits,
        rare=known.rare,
        # The factor that turns its bits into its priced value, so that programs can order the rows as we do.
        urgency=float(f"{star.at(star.priced_value, start) / max(bits, 1e-6):.4g}"),
        flags=(*flags, *[_SATURATED] * known.saturated),
        gain_curve=tuple(each if up else None for each, up in zip(curve, visible, strict=True)),
        value_curve=tuple(star.priced_value.round(5).tolist()),
        altitude_curve=tuple(star.altitude.round(1).tolist()),
    )


def _reason(star: Candidate) -> str:
    """A sentence for the observer on why the star is wanted."""
    if star.why:
        return star.why
    if days := star.target.every_days:
        return "standard star, due every " + ("night" if days == 1 else f"{days:g} days")
    if star.pair:
        hours = max(round((star.pair[1] - star.pair[0]) / 3600), 1)
        why = f"two visits, about {hours} h apart, as their difference cancels the star's own noise"
        return f"{why}; {star.night_value.reason}"
    completes = "it completes tonight's pair; " * star.night_value.completes_pair
    return "a repeat visit; " * bool(star.made) + completes + star.night_value.reason
