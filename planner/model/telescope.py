"""What a telescope can do and how its time is given out. Angles are in degrees."""

import re
from dataclasses import dataclass, replace
from datetime import date

from planner.model.booking import Booking
from planner.model.site import Site
from planner.model.target import Target

# What pipelines and papers also call a spectrograph, as keys.
_OTHER_NAMES = {
    "harpn": "harpsn",
    "harpsnorth": "harpsn",
    "carmvis": "carmenes",
    "carmenesvis": "carmenes",
    "carmnir": "carmenesnir",
    "levy": "apf",
    "apflevy": "apf",
}


def instrument_key(name: str) -> str:
    """A key that is the same for `HARPS-N`, `harps_n.` and `HARPN`. SOPHIE+ is not SOPHIE, nor 1.2 m 12 m."""
    key = re.sub(r"[-_\s]+|(?<!\d)[.,;:]|[.,;:](?!\d)", "", name.casefold())
    key = re.sub(r"(?<=\w)(echelle)?spectro(graph|meter)$", "", key)
    return _OTHER_NAMES.get(key, key)


@dataclass(frozen=True, kw_only=True)
class Obstruction:
    """A higher altitude limit from one azimuth clockwise to another, past north if need be."""

    azimuth: tuple[float, float]
    min_altitude: float


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Where and when the telescope may point. `twilight` is the Sun's highest altitude."""

    twilight: float = -12
    min_altitude: float = 30
    moon_separation: float = 20
    max_altitude: float | None = None
    hour_angle: tuple[float, float] | None = None  # hours, negative in the east
    obstructions: tuple[Obstruction, ...] = ()

    def for_star(self, target: Target) -> "Limits":
        """These limits, with the star's own wherever they are stricter."""
        if target.min_altitude is None and target.moon_separation is None:
            return self
        return replace(
            self,
            min_altitude=max(self.min_altitude, target.min_altitude or self.min_altitude),
            moon_separation=max(self.moon_separation, target.moon_separation or 0),
        )


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """A spectrograph. It reaches `error` (m/s) in `exposure_s` at magnitude `vmag`, at the zenith."""

    name: str = ""  # empty: the one that last measured each star
    error: float = 2
    exposure_s: float = 600
    overhead_s: float = 120
    vmag: float = 8
    floor: float | None = None  # the part of the error that no exposure lessens; None: half of it
    slew_deg_per_s: float = 1
    exposure_range_s: tuple[float, float] | None = None  # within which the planner chooses a visit's length
    readout_s: float = 0  # between the exposures of one visit
    seeing: float = 1  # arcseconds at the zenith, in which it reaches `error`

    def exposure_for(self, target: Target) -> float:
        """The seconds of exposure in one visit to the star."""
        return target.exposure_s or self.exposure_s

    def visit_s(self, target: Target) -> float:
        """The seconds of a whole visit to the star, with its readouts and its overhead."""
        return self.exposure_for(target) + (target.n_exp - 1) * self.readout_s + self.overhead_s


@dataclass(frozen=True, kw_only=True)
class Allocation:
    """Nights from `first` to `last`, and the part of each as fractions of the time between its twilights."""

    first: date
    last: date
    part: tuple[float, float] = (0, 1)


@dataclass(frozen=True, kw_only=True)
class Award:
    """Hours in a queue, to be spent on the nights from `first` to `last`. What is left then lapses."""

    first: date
    last: date
    hours: float


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """Which nights are ours, and how they are shared out."""

    allocations: tuple[Allocation, ...] = ()  # none: every night of the awards, or else every night
    awards: tuple[Award, ...] = ()  # in order of time; an allocated night outside them is owned
    shares: tuple[tuple[str, float], ...] = ()  # each programme's fraction of the time
    max_visits: int = 2  # to one star in one night
    clear: tuple[float, ...] = (1.0,) * 12  # the share of nights that are usable, for each month
    bookings: tuple[Booking, ...] = ()  # the sequences, in order of time

    def clear_on(self, night: date) -> float:
        """The chance that a night is usable."""
        return self.clear[night.month - 1]

    def expected_use(self, night: date) -> float:
        """The share of a night's planned visits that are expected to be made.

        Under an award it is all of them, as one that the weather takes costs nothing and is made later.
        """
        clear = self.clear_on(night)
        return float(clear > 0) if self.award_on(night) else clear

    def award_on(self, night: date) -> Award | None:
        """The award that pays for visits on a night, or None if the night is owned or not ours."""
        return next((award for award in self.awards if award.first <= night <= award.last), None)

    def parts_of(self, night: date) -> list[tuple[float, float]]:
        """Our parts of a night, as fractions of the time between its twilights."""
        if not self.allocations:
            return [(0, 1)] if not self.awards or self.award_on(night) else []
        return [run.part for run in self.allocations if run.first <= night <= run.last]


@dataclass(frozen=True)
class Telescope:
    """All that planning needs to know of one telescope."""

    site: Site
    limits: Limits = Limits()
    instrument: Instrument = Instrument()
    schedule: Schedule = Schedule()
    name: str = ""  # empty for an observatory's only telescope
