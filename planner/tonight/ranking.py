"""Stars in order of the utility an hour of a visit, each at its best time."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime

import numpy as np

from planner.model.queue import Ranked, Window, score
from planner.model.spans import Spans
from planner.sky.altitudes import airmass, altitudes
from planner.sky.visibility import holds
from planner.tonight.candidates import Candidate, Tonight

_SATURATED = "the gain is a lower bound: the posterior's samples cannot resolve more"


def rank(
    candidates: Sequence[Candidate], tonight: Tonight, flags: Mapping[str, Sequence[str]]
) -> tuple[Ranked, ...]:
    """The ranking's rows, best first. `flags` are by target name."""
    grid, instrument = tonight.dark.grid, tonight.telescope.instrument
    starts = np.array([best_start(star) for star in candidates])
    targets = [star.target for star in candidates]
    airmasses = airmass(altitudes(tonight.telescope.site, targets, starts[:, None]))[:, 0]
    seconds = [star.exposure_s + instrument.overhead_s for star in candidates]
    bits = [
        np.interp(t + star.exposure_s / 2, grid, star.bits)
        for star, t in zip(candidates, starts, strict=True)
    ]
    light = tonight.light(starts)
    # Urgency is what turns a star's bits into its utility, so that programs can order the rows as we do.
    urgencies = [
        float(f"{np.interp(t + star.exposure_s / 2, grid, star.priced_value) / max(own, 1e-6):.4g}")
        for star, t, own in zip(candidates, starts, bits, strict=True)
    ]
    scores = [
        score(max(bits[i], 1e-6), seconds[i], targets[i].priority, urgencies[i]) for i in range(len(bits))
    ]
    order = sorted(range(len(targets)), key=lambda i: (-scores[i], targets[i].name))
    rows = []
    for place, i in enumerate(order, start=1):
        star, target, night_value = candidates[i], targets[i], candidates[i].night_value
        [(since, until)] = as_windows([span for span in star.windows if span[0] <= starts[i] < span[1]])
        visible = holds(star.windows, grid, grid).tolist()
        row = Ranked(
            rank=place,
            target=target.name,
            gain_bits=round(float(bits[i]), 6),
            bits_per_hour=round(score(float(bits[i]), seconds[i]), 6),
            best_time=datetime.fromtimestamp(starts[i], UTC),
            visible_from=since,
            visible_until=until,
            airmass=round(float(airmasses[i]), 3),
            exposure_s=star.exposure_s,
            n_exp=star.visit.n_exp,
            one_exposure_s=star.visit.exposure_s,
            reason=_reason(star),
            comment=target.comment,
            ra=target.ra,
            dec=target.dec,
            pmra=target.pmra,
            pmdec=target.pmdec,
            vmag=target.vmag,
            priority=target.priority,
            program=target.program,
            error=round(float(star.error(instrument, airmasses[i], light[i])), 3),
            visits_left=star.visits_left,
            windows=as_windows(star.windows),
            best_night=date.fromisoformat(night_value.best_night) if night_value.best_night else None,
            best_night_bits=night_value.best_night_bits,
            rare=night_value.rare,
            urgency=urgencies[i],
            flags=(*flags.get(target.name, ()), *([_SATURATED] if night_value.saturated else [])),
            gain_curve=tuple(
                b if up else None for b, up in zip(star.bits.round(3).tolist(), visible, strict=True)
            ),
            value_curve=tuple(star.priced_value.round(5).tolist()),
            altitude_curve=tuple(star.altitude.round(1).tolist()),
        )
        rows.append(row)
    return tuple(rows)


def best_start(star: Candidate) -> float:
    """The POSIX time at which to start the star's exposure, for the most value."""
    half, starts = star.exposure_s / 2, star.starts_to_try(star.grid)
    # The small constant lets the airmass decide for a star with nothing to teach.
    return float(
        starts[
            np.argmax(np.interp(starts + half, star.grid, (star.value + 1e-9) * star.light * star.preference))
        ]
    )


def as_windows(spans: Spans) -> tuple[Window, ...]:
    return tuple((datetime.fromtimestamp(a, UTC), datetime.fromtimestamp(b, UTC)) for a, b in spans)


def _reason(star: Candidate) -> str:
    if star.why:
        return star.why
    if days := star.target.every_days:
        return "standard star, due every " + ("night" if days == 1 else f"{days:g} days")
    if star.pair:
        hours = max(round((star.pair[1] - star.pair[0]) / 3600), 1)
        why = f"two visits, about {hours} h apart, as their difference cancels the star's own noise"
        return f"{why}; {star.night_value.reason}"
    again = "a repeat visit; " if star.visits_made else ""
    again += "it completes tonight's pair; " * star.night_value.completes_pair
    return again + star.night_value.reason
