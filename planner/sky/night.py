"""When a night begins and ends, and which parts of it are ours."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from math import ceil, floor

import numpy as np

from inference.orbits.kernel import Floats
from planner.model.site import Site
from planner.model.spans import Spans, outside, overlap, union
from planner.model.telescope import Telescope
from planner.sky.ephemeris import julian_date, sun_altitude

# Every edge that comes from the sky is moved inward by this, which covers UT1 − UTC and rounding.
MARGIN_S = 2
# Gains are computed this far apart. Even for a half-day orbit that is 18 samples from peak to peak.
CURVE_STEP_S = 1200
_SUN_STEP_S = 120


@dataclass(frozen=True)
class Night:
    """A night from twilight to twilight, in POSIX seconds."""

    start: float
    end: float

    @property
    def grid(self) -> Floats:
        """The POSIX times, evenly through the night, at which curves are computed."""
        return np.linspace(self.start, self.end, ceil((self.end - self.start) / CURVE_STEP_S) + 1)


def noon_to_noon(site: Site, night: date) -> tuple[float, float]:
    """The POSIX times of the local noons before and after a night."""
    return site.noon(night).timestamp(), site.noon(night + timedelta(days=1)).timestamp()


@lru_cache(maxsize=4096)
def find_night(site: Site, night: date, twilight: float) -> Night | None:
    """The longest dark stretch from one local noon to the next: all of it or none near the poles."""
    first, last = noon_to_noon(site, night)
    times = np.linspace(first, last, ceil((last - first) / _SUN_STEP_S) + 1)
    depth = twilight - sun_altitude(site, julian_date(times))
    dark = depth > 0
    i = np.flatnonzero(dark[:-1] != dark[1:])
    crossings = times[i] + (times[i + 1] - times[i]) * depth[i] / (depth[i] - depth[i + 1])
    crossings += np.where(dark[i], -MARGIN_S, MARGIN_S)
    edges = [*([first] if dark[0] else []), *crossings, *([last] if dark[-1] else [])]
    stretches = union((ceil(start), floor(end)) for start, end in zip(edges[::2], edges[1::2], strict=True))
    return Night(*max(stretches, key=lambda span: span[1] - span[0])) if stretches else None


def allocated(telescope: Telescope, night: date) -> Spans:
    """The POSIX spans of a night that are free for visits: given to us, and not booked for a sequence."""
    booked = [(one.start, one.end) for one in telescope.schedule.bookings if one.night == night]
    return overlap(ours(telescope, night), outside(booked)) if booked else ours(telescope, night)


def ours(telescope: Telescope, night: date) -> Spans:
    """The dark POSIX spans of a night that the telescope's schedule gives us, sequences included."""
    parts = telescope.schedule.parts_of(night)
    dark = find_night(telescope.site, night, telescope.limits.twilight) if parts else None
    if dark is None:
        return []
    length = dark.end - dark.start
    return union((dark.start + round(a * length), dark.start + round(b * length)) for a, b in parts)
