"""Where the telescope stands, and which night a moment belongs to."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

_DAY = timedelta(days=1)
# Civil noon lies within this many hours of the Sun's everywhere. A zone further off (UTC, say, kept by a
# telescope in Hawaii) would cut nights in two, so there the Sun's noon is used.
_CIVIL_HOURS = 3.5
# Beyond this latitude the Sun hardly rises or sinks in a day, and any zone is as good as another.
_POLAR_LATITUDE = 85


@dataclass(frozen=True)
class Site:
    """An observatory's place: geodetic degrees (east positive), metres, and an IANA time zone."""

    name: str
    latitude: float
    longitude: float
    height: float = 0.0
    timezone: str = "UTC"

    def __post_init__(self) -> None:
        if not (-90 <= self.latitude <= 90 and -180 <= self.longitude <= 360):
            raise ValueError("give a latitude from -90 to 90 and a longitude from -180 to 360, east positive")
        try:
            ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError, RecursionError):
            raise ValueError(f"{self.timezone!r} is no time zone: give one like Pacific/Honolulu") from None

    def noon(self, night: date) -> datetime:
        """The local noon, in UTC, at which a night's queue takes over from the one before."""
        civil = datetime.combine(night, time(12), ZoneInfo(self.timezone)).astimezone(UTC)
        solar_hours = civil.hour + civil.minute / 60 + self.longitude / 15
        # Counted so that the evening, six hours after the Sun's noon, falls on the night's own date.
        late = (18 - solar_hours + 12) % 24 - 18
        if abs(late) <= _CIVIL_HOURS or abs(self.latitude) > _POLAR_LATITUDE:
            return civil
        return civil + timedelta(minutes=round(60 * late))

    def night_of(self, moment: datetime) -> date:
        """The date of the night that is under way or next to come, which is that of the last local noon."""
        night = moment.astimezone(ZoneInfo(self.timezone)).date() + _DAY
        while self.noon(night) > moment:
            night -= _DAY
        return night


SITES = {
    site.name: site
    for site in (
        Site("aat", -31.2754, 149.0672, 1164, "Australia/Sydney"),
        Site("calaralto", 37.2236, -2.5463, 2168, "Europe/Madrid"),
        Site("ctio", -30.1690, -70.8063, 2207, "America/Santiago"),
        Site("gemini-north", 19.8238, -155.4690, 4213, "Pacific/Honolulu"),
        Site("keck", 19.8263, -155.4744, 4145, "Pacific/Honolulu"),
        Site("kittpeak", 31.9583, -111.5967, 2096, "America/Phoenix"),
        Site("lapalma", 28.7540, -17.8891, 2387, "Atlantic/Canary"),
        Site("lascampanas", -29.0146, -70.6926, 2380, "America/Santiago"),
        Site("lasilla", -29.2567, -70.7300, 2400, "America/Santiago"),
        Site("lick", 37.3414, -121.6429, 1283, "America/Los_Angeles"),
        Site("lowell", 34.7444, -111.4222, 2360, "America/Phoenix"),
        Site("mcdonald", 30.6717, -104.0217, 2075, "America/Chicago"),
        Site("ohp", 43.9308, 5.7133, 650, "Europe/Paris"),
        Site("okayama", 34.5771, 133.5941, 372, "Asia/Tokyo"),
        Site("paranal", -24.6272, -70.4042, 2635, "America/Santiago"),
        Site("subaru", 19.8255, -155.4760, 4139, "Pacific/Honolulu"),
        Site("sutherland", -32.3760, 20.8107, 1798, "Africa/Johannesburg"),
        Site("whipple", 31.6809, -110.8785, 2344, "America/Phoenix"),
    )
}
