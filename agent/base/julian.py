"""Julian dates and the calendar. No time scale is converted here."""

from datetime import UTC, datetime, timedelta

# The years that a person may name: well inside the span of the ephemerides.
YEARS = range(1900, 2100)
JULIAN_YEAR = 365.25  # days
_J2000, _J2000_JD = datetime(2000, 1, 1, 12, tzinfo=UTC), 2451545.0


def julian_date(moment: datetime) -> float:
    return _J2000_JD + (moment - _J2000) / timedelta(days=1)


def moment_of(jd: float) -> datetime:
    """The UTC datetime of a Julian date."""
    return _J2000 + timedelta(days=jd - _J2000_JD)


def julian_date_of_year(year: float) -> float:
    """The Julian date of a Julian epoch, such as 2015.5."""
    return _J2000_JD + JULIAN_YEAR * (year - 2000)


def calendar_day(jd: float) -> str:
    """A Julian date as YYYY-MM-DD, or as `JD ...` if it is out of range."""
    return f"{moment_of(jd):%Y-%m-%d}" if 2e6 < jd < 5e6 else f"JD {jd:.10g}"
