"""The hours that have been spent, and that are left: of each award, and by each programme."""

from collections.abc import Mapping, Sequence
from datetime import date

from planner.model.target import Target
from planner.model.telescope import Award, Telescope
from planner.semester.star_forecast import StarForecast

Stars = Sequence[tuple[Target, StarForecast]]


def hours_spent(
    stars: Stars, name: str, telescope: Telescope, first: date, last: date
) -> list[tuple[str, float]]:
    """Return (programme, hours) for each star and each sequence at one telescope, `first` to `last`."""
    spent = [(one.program, one.hours) for one in telescope.schedule.bookings if first <= one.night <= last]
    for target, forecast in stars:
        since, until = forecast.age(first), forecast.age(last)
        for offered in (offered for offered in forecast.by_telescope if offered.telescope == name):
            spent.append(
                (target.program, offered.hours * sum(since <= day <= until for day in offered.visited))
            )
    return spent


def hours_left(
    stars: Stars, telescopes: Mapping[str, Telescope], night: date
) -> dict[tuple[str, Award], float]:
    """Return the unspent hours of each award that lasts until `night`, by telescope name and award."""
    return {
        (name, award): max(
            award.hours
            - sum(hours for _, hours in hours_spent(stars, name, telescope, award.first, award.last)),
            0,
        )
        for name, telescope in telescopes.items()
        for award in telescope.schedule.awards
        if award.last >= night
    }
