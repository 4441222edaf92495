"""One star of an observatory, read from its store without changing anything."""

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.names import nearest_name
from agent.base.safe_text import printable
from agent.jobs.update import FitRequest, fit_request
from agent.settings.schema import Settings
from agent.store.astrometry import stored_astrometry
from agent.store.connection import reading
from agent.store.listed import listed_name, listed_targets, no_such_star
from agent.store.measurements import measured_stars, measurements_of, names_of
from agent.store.snapshot import read_posterior, take_snapshot
from inference import Posterior
from inference.results.packing import unpack


def stored_request(folder: Observatory, star: str, settings: Settings) -> tuple[str, FitRequest]:
    """Return the star's listed name, and the data and priors with which the daemon would fit it."""
    targets = listed_targets(folder)
    names = names_of(star, targets)
    with reading(folder.database) as db:
        if db is None:
            raise InputError(f"{folder.root} has stored nothing yet: run `rvqueue run --once` there first")
        request = fit_request(
            measurements_of(db, star, targets),
            targets.find(star) or star,
            settings.with_catalogue(targets),
            seed=0,
            astrometry=stored_astrometry(db, names),
        )
        if not request.measured:
            nearest = None if targets.find(star) else nearest_name(star, measured_stars(db).values())
            raise no_such_star(star, "has no stored measurement", nearest)
    return names[0], request


def latest_posterior(folder: Observatory, star: str) -> tuple[Posterior, bool]:
    """Return the daemon's last posterior of a listed star, and whether newer data or priors await a fit."""
    name = listed_name(folder, star)
    status = next((each for each in take_snapshot(folder).stars if each.target == name), None)
    if not status or not (packed := read_posterior(folder, status.fingerprint)):
        raise InputError(printable(f"{name} has no fit yet: run `rvqueue run --once` in {folder.root}"))
    return unpack(packed), status.behind
