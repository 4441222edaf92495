"""The demo's folder. It is made afresh each time, but never at the cost of anything of a user's own."""

import hashlib
import os
import re
import shutil
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from agent.base.atomic import write_atomically
from agent.base.errors import InputError
from agent.base.file_names import files_under
from agent.base.folder import Observatory
from agent.cli.demo.stars import AWARD_BEGAN, ERROR, STARS, DemoStar, measure, past_visits
from agent.operations.new_observatory import create_observatory
from agent.store.health import hold_folder
from inference.orbits.kernel import Floats
from planner.model.queue import Queue
from planner.model.site import SITES
from planner.sky.ephemeris import julian_date

SITE = SITES["keck"]
_OWN_FILE = re.compile(r"simulated-(history|last-night|\d{4}-\d\d-\d\d)\.csv")
# This file holds the digest of the settings and stars as the demo wrote them. Version 0.1 left no such file.
_RECORD = ".demo"
_DIGEST_0_1 = "0c1b5bdf0ae60cfa14a06d1c5de1dfafdd393b961491129fe316c0bdb0f92f01"


def is_free(root: Path) -> bool:
    """Return whether the folder is missing, empty, or holds a demo with nothing added or edited."""
    if not root.exists() or (root.is_dir() and not any(root.iterdir())):
        return True
    folder = Observatory(root)
    files = {name for place in (folder.inbox, folder.archive, folder.rejected) for name in files_under(place)}
    with suppress(OSError):
        digest = _digest(folder)
        unedited = digest == _DIGEST_0_1 or digest.encode() == (root / _RECORD).read_bytes()
        return unedited and all(map(_OWN_FILE.fullmatch, files)) and not folder.planets.exists()
    return False


def set_up(root: Path, tonight: date, rng: np.random.Generator) -> Observatory:
    """Make the demo's observatory, with every star's past measurements in its inbox."""
    if not is_free(root):
        raise InputError(f"{root} holds files that are not the demo's: name a new or an empty folder")
    folder = Observatory(root.absolute())
    if folder.settings.exists():
        _clear(folder)
    else:
        create_observatory(root, SITE)
    rows = (f"{star.name},{star.ra},{star.dec},{star.vmag},1\n" for star in STARS)
    write_atomically(folder.targets, "name,ra,dec,vmag,planets\n" + "".join(rows))
    write_atomically(folder.settings, _settings(tonight + timedelta(days=AWARD_BEGAN)))
    write_atomically(folder.root / _RECORD, _digest(folder))
    _write_velocities(folder, "history", [(s, past_visits(s, tonight, rng)) for s in STARS], tonight, rng)
    return folder


def observe(folder: Observatory, queue: Queue, tonight: date, rng: np.random.Generator) -> None:
    """Put into the inbox a simulated velocity for each visit of an earlier night's timeline."""
    stars, day = {star.name: star for star in STARS}, timedelta(days=1)
    visits = [(stars[row.target], np.array([(row.end - SITE.noon(tonight)) / day])) for row in queue.timeline]
    _write_velocities(folder, str(queue.night), visits, tonight, rng)


def _settings(first: date) -> str:
    """Return the demo's rvqueue.toml, with an award of two years from the night `first`."""
    award = f"first = {first}, last = {first + timedelta(days=2 * 365)}, hours = 6"
    return (
        f'[site]\nname = "{SITE.name}"\n\n[schedule]\nhours = [{{{award}}}]\n\n'
        "[stop]\nk_precision = 0.05\nperiod_precision = 0.005\n\n[priors]\nperiod = [10, 10000]\n"
    )


def _digest(folder: Observatory) -> str:
    """Return the SHA-256 of the folder's settings and target list."""
    return hashlib.sha256(folder.settings.read_bytes() + folder.targets.read_bytes()).hexdigest()


def _write_velocities(
    folder: Observatory,
    label: str,
    visits: list[tuple[DemoStar, Floats]],
    tonight: date,
    rng: np.random.Generator,
) -> None:
    """Write to the inbox a file of simulated velocities, for each star's times in days from tonight."""
    noon = julian_date(SITE.noon(tonight).timestamp())
    rows = (
        f"{star.name},{noon + day:.5f},{rv:.2f},{ERROR},simulated\n"
        for star, days in visits
        for day, rv in zip(days, measure(star, days, tonight, rng), strict=True)
    )
    path = folder.inbox / f"simulated-{label}.csv"
    write_atomically(path, "target,bjd,rv,error,instrument\n" + "".join(rows))
    os.utime(path, (path.stat().st_mtime - 60,) * 2)  # so that the inbox need not wait for it to settle


def _clear(folder: Observatory) -> None:
    """Delete an earlier demo's store, measurements, queues and report."""
    with hold_folder(folder):
        folder.database.unlink(missing_ok=True)
        for made in (folder.inbox, folder.archive, folder.queue, folder.report):
            with suppress(FileNotFoundError):
                shutil.rmtree(made)
        folder.make_folders()
