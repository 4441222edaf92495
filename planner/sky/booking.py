"""Booking sequences on the telescopes, or saying why one cannot be observed whole."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import lru_cache
from math import ceil, floor

from planner.model.booking import Booking, SequenceRequest
from planner.model.spans import Restriction, outside, overlap
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.sky.altitudes import slews
from planner.sky.night import find_night, noon_to_noon, ours
from planner.sky.timing import predicted_transits, timing_restrictions
from planner.sky.visibility import sky_restrictions


def book(
    requests: Sequence[SequenceRequest], telescopes: Mapping[str, Telescope]
) -> tuple[dict[str, Telescope], list[tuple[SequenceRequest, str]]]:
    """The telescopes with their bookings, and each request that is refused, with the cause.

    Of two that overlap, the one that was asked for first is kept.
    """
    booked: dict[str, list[tuple[Booking, Target]]] = {name: [] for name in telescopes}
    refused = []
    for request in requests:
        causes = []
        for name in telescopes if request.telescope is None else [request.telescope]:
            found = _booking(request, telescopes[name])
            if isinstance(found, Booking):
                found = _clash(found, request.target, booked[name], telescopes[name]) or found
            if isinstance(found, Booking):
                booked[name].append((found, request.target))
                break
            causes.append(f"at {name}, {found}" if name else found)
        else:
            refused.append((request, "; ".join(causes)))
    return {name: _with_bookings(telescope, booked[name]) for name, telescope in telescopes.items()}, refused


def _with_bookings(telescope: Telescope, booked: Sequence[tuple[Booking, Target]]) -> Telescope:
    """The telescope with these bookings in its schedule, in order of time."""
    bookings = tuple(sorted((booking for booking, _ in booked), key=lambda booking: booking.start))
    return replace(telescope, schedule=replace(telescope.schedule, bookings=bookings))


@lru_cache(maxsize=1024)
def _booking(request: SequenceRequest, telescope: Telescope) -> Booking | str:
    """The request's booking at this telescope if it had no other, or the reason why it is refused."""
    if request.span:
        night = telescope.site.night_of(datetime.fromtimestamp(request.span[0], UTC))
        return _checked_booking(request, telescope, night, *request.span, "a sequence at a fixed time")
    assert request.transit
    if all(planet.is_open for planet in request.target.transits):
        return "the star has no planet with a period and a time of transit: give those, or a start and an end"
    night, margin = request.transit, 3600 * request.margin_hours
    noon, next_noon = noon_to_noon(telescope.site, night)
    tried = []
    for period, start, end, sigma_s in predicted_transits(request.target, noon, next_noon):
        doubt = (
            f", whose time is uncertain by {sigma_s / 60:.0f} min" if 2 * sigma_s > max(margin, 60) else ""
        )
        purpose = f"a sequence through the transit of its {period:.4g} d planet{doubt}"
        tried.append(
            (period, _checked_booking(request, telescope, night, start - margin, end + margin, purpose))
        )
    whole = {period: found for period, found in reversed(tried) if isinstance(found, Booking)}
    if len(whole) > 1:
        spans = " and ".join(_span_words(found.start, found.end) for found in whole.values())
        return f"several planets transit that night, {spans}: give a start and an end"
    if tried:
        return next(iter(whole.values()), tried[0][1])
    longest = min(min(planet.period for planet in request.target.transits), 3650) * 86400
    later = predicted_transits(request.target, next_noon, next_noon + longest)
    when = [telescope.site.night_of(datetime.fromtimestamp((a + b) / 2, UTC)) for _, a, b, _ in later[:1]]
    return "no planet transits that night" + "".join(f": the next is in the night of {day}" for day in when)


def _checked_booking(
    request: SequenceRequest, telescope: Telescope, night: date, start: float, end: float, purpose: str
) -> Booking | str:
    """The booking between two POSIX times, or the reason: the first limit that it would break."""
    target, start, end = request.target, floor(start), ceil(end)
    exposure = request.exposure_s or telescope.instrument.exposure_for(target) / target.n_exp
    if end - start < ceil(exposure):
        return f"its {end - start} s are too short for one exposure of {exposure:g} s"
    for broken, allowed in _restrictions(target, telescope, night):
        if lost := overlap([(start, end)], outside(allowed)):
            return f"it would run {_span_words(start, end)}, and is {broken} {_span_words(*lost[0])}"
    return Booking(
        target=target.name,
        program=target.program,
        night=night,
        start=start,
        end=end,
        exposure_s=exposure,
        purpose=purpose,
    )


def _restrictions(target: Target, telescope: Telescope, night: date) -> list[Restriction]:
    """The limits on a sequence on one night. Unlike a visit, it may cover a transit."""
    dark = find_night(telescope.site, night, telescope.limits.twilight)
    twilight = f"in twilight or daylight (the Sun is above {telescope.limits.twilight:g}°)"
    if dark is None:
        return [(twilight, [])]
    return [
        (twilight, [(dark.start, dark.end)]),
        ("outside the allocated time", ours(telescope, night)),
        *sky_restrictions([target], telescope.site, telescope.limits, dark)[0],
        *timing_restrictions(replace(target, transits=()), dark.start, dark.end),
    ]


def _clash(
    booking: Booking, target: Target, others: Sequence[tuple[Booking, Target]], telescope: Telescope
) -> str | None:
    """Words on another booking that this one overlaps or leaves no time to slew to, or None."""
    for other, star in others:
        change = ceil(telescope.instrument.overhead_s) + slews([target], [star], telescope.instrument).item()
        apart = max(booking.start - other.end, other.start - booking.end)
        if apart < change:
            how = "overlaps" if apart < 0 else f"leaves under {change:.0f} s to slew between it and"
            span, its = _span_words(booking.start, booking.end), _span_words(other.start, other.end)
            return f"it would run {span}, and {how} the sequence on {other.target} {its}"
    return None


def _span_words(start: float, end: float) -> str:
    """Two POSIX times in words, to the minute in UTC."""
    first, last = (datetime.fromtimestamp(time, UTC) for time in (start, end))
    return f"from {first:%H:%M} to {last:%H:%M} UTC"
