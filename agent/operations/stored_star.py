"""One star of an observatory, read from its store without changing anything."""

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.jobs.update import FitRequest, fit_request
from agent.operations.stored_data import unmeasured_error
from agent.settings.schema import Settings
from agent.store.connection import reading
from agent.store.listed import listed_name, listed_targets
from agent.store.measurements import measurements_of, names_of, stored_astrometry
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
        velocities, astrometry = measurements_of(db, star, targets), stored_astrometry(db, names)
    settings = settings.with_catalogue(targets)
    request = fit_request(velocities, targets.find(star) or star, settings, seed=0, astrometry=astrometry)
    if not request.measured:
        raise unmeasured_error(folder, star, targets)
    return names[0], request


def latest_posterior(folder: Observatory, star: str) -> tuple[Posterior, bool]:
    """Return the daemon's last posterior of a listed star, and whether newer data or priors await a fit."""
    name = listed_name(folder, star)
    status = next((each for each in take_snapshot(folder).stars if each.target == name), None)
    if not status or not (packed := read_posterior(folder, status.fingerprint)):
        raise InputError(printable(f"{name} has no fit yet: run `rvqueue run --once` in {folder.root}"))
    return unpack(packed), status.behind
