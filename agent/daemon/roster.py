"""Which stars there are, and which posterior each one's measurements and priors call for."""

import sqlite3

from sqlite_utils import Database

from agent.base.errors import failure_text
from agent.base.names import star_key
from agent.daemon.inputs import Inputs
from agent.jobs.update import FitRequest, fit_request
from agent.measurements.merging import Merged
from agent.settings.planning import with_settings
from agent.store import measurements as stored
from agent.store.connection import last_event
from agent.store.stars import StarState, StarStore

# A fit with no more new measurements than a night's visits to one star goes ahead of the others.
FEW_MEASUREMENTS = 10


class Roster:
    """The listed stars, kept in step with the target list, the settings and the stored measurements."""

    def __init__(self, db: Database, inputs: Inputs, *, seed: int) -> None:
        self.db, self.store, self.seed, self._inputs = db, StarStore(db), seed, inputs
        self.event: int | None = None  # the store's latest, when all stars were last in step
        self.stars: list[StarState] = []  # in the list's order
        self.changed: list[StarState] = []  # those whose jobs have yet to be reviewed
        self._unknown: dict[str, tuple] = {}  # the rows of `unknown_stars`, by key

    def follow(self, inputs: Inputs) -> None:
        """Bring up to date the stars that new inputs or new events in the store may affect."""
        event, db = last_event(self.db.conn), self.db.conn
        if inputs is not self._inputs:
            self._inputs, self.event = inputs, None
        if event == self.event:
            return
        if self.event is None or (names := stored.stars_changed(db, since=self.event)) is None:
            self._read_list()
            names, stars = stored.measured_stars(db), self.stars
        else:
            targets = filter(None, map(inputs.targets.find, names.values()))
            stars = [self.store.stars[key] for key in dict.fromkeys(star_key(each.name) for each in targets)]
        self.changed += stars
        for star in stars:
            self._update(star)
        for key, name in names.items():
            if not inputs.targets.find(name):
                self._unknown[key] = (name, self._count_used(name), inputs.targets.nearest(name))
        self.store.replace_rows("unknown_stars", (row for row in self._unknown.values() if row[1]))
        self.event = event

    def request(self, name: str, measurements: Merged | None = None) -> FitRequest:
        """The fit that a listed star's priors and `measurements`, by default the stored ones, call for."""
        db, targets, settings = self.db.conn, self._inputs.targets, self._inputs.settings
        measurements = measurements or stored.measurements_of(db, name, targets)
        sky = stored.stored_astrometry(db, stored.names_of(name, targets))
        return fit_request(measurements, targets.find(name) or name, settings, self.seed, astrometry=sky)

    def _read_list(self) -> None:
        """Take the stars from the target list. One that has left it keeps its posterior, for its return."""
        for star in self.store.stars.values():
            star.position, star.wanted, star.targets = None, None, {}
        self.stars, self._unknown = [], {}
        for position, target in enumerate(self._inputs.targets.targets):
            star = self.store.stars.setdefault(key := star_key(target.name), StarState(key))
            star.position, star.name, star.aliases = position, target.name, target.aliases
            self.stars.append(star)
        self.changed += [star for star in self.store.stars.values() if star.position is None]

    def _update(self, star: StarState) -> None:
        """Work out all that the inputs mean for one star. Whatever goes wrong is that star's fault alone."""
        inputs, before = self._inputs, star.n_measurements
        target = inputs.targets.targets[star.position or 0]
        try:
            measurements, star.caveats = stored.with_caveats(self.db.conn, star.name, inputs.targets)
            star.n_measurements = len(measurements.used)
            star.has_few_new |= 0 < star.n_measurements - before <= FEW_MEASUREMENTS
            star.wanted, star.fault = self.request(star.name, measurements).fingerprint, None
            for name, telescope in inputs.telescopes.items():
                star.targets[name] = with_settings(target, inputs.settings, telescope.site)
        except sqlite3.Error:
            raise
        except Exception as error:
            star.wanted, star.targets = None, {}
            star.fault = f"its measurements or settings cannot be used: {failure_text(error)}"

    def _count_used(self, name: str) -> int:
        """The number of an unlisted star's measurements that a fit would use."""
        files = stored.files_of(self.db.conn, [name])
        try:
            return len(stored.merged(files, None).used)
        except Exception:  # it is reported once the star is listed
            return sum(len(file.ids) for file in files)
