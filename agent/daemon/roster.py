"""Which stars there are, and which posterior each one's measurements and priors call for."""

import sqlite3

from sqlite_utils import Database

from agent.base.names import star_key
from agent.daemon.inputs import Inputs
from agent.jobs.update import FitRequest, failure_text, fit_request
from agent.measurements.merging import Merged
from agent.settings.planning import with_settings
from agent.store.astrometry import stored_astrometry
from agent.store.measurements import (
    files_of,
    measured_stars,
    measurements_of,
    merged,
    names_of,
    stars_changed,
    with_caveats,
)
from agent.store.replay import last_event
from agent.store.snapshot import UnknownStar
from agent.store.stars import StarState, StarStore, Valuation
from planner.model.target import Target
from planner.semester.star_forecast import StarForecast


class Roster:
    """The listed stars, by key. It tells the store which posterior each one needs."""

    def __init__(self, db: Database, store: StarStore, *, seed: int) -> None:
        self._db, self._store, self._seed = db, store, seed
        self._inputs: Inputs | None = None
        self._unknown: dict[str, UnknownStar] = {}
        self._unknown_saved = False
        self.event = 0  # the last one that it has seen
        self.listed: dict[str, Target] = {}  # as the target list has them
        self.targets: dict[
            str, dict[str, Target]
        ] = {}  # by telescope, with their settings, where they have no fault
        self.faults: dict[str, str] = {}  # why a star cannot even be sent to be fitted

    @property
    def stars(self) -> list[StarState]:
        return [self._store[key] for key in self.listed]

    @property
    def removed(self) -> dict[str, Valuation[StarForecast]]:
        """The last forecasts, by key, of the stars that have left the list: they hold hours spent."""
        find = self._inputs.targets.find if self._inputs else lambda name: None
        return {
            key: one for key, one in self._store.forecasts.items() if key not in self.listed and not find(key)
        }

    def follow(self, inputs: Inputs) -> dict[str, int]:
        """Catch up with the target list, the settings and the store.

        Returns the stars that may differ, each with the number of measurements that it has gained.
        """
        event = last_event(self._db)
        if inputs is self._inputs and event == self.event:
            return {}
        names = stars_changed(self._db.conn, since=self.event) if inputs is self._inputs else None
        if names is None:
            self._inputs, self._unknown, self._unknown_saved = None, {}, False
            self.listed = {star_key(target.name): target for target in inputs.targets.targets}
            self._store.set_list(self.listed)
            self.targets, self.faults = {name: {} for name in inputs.telescopes}, {}
            names, keys = measured_stars(self._db.conn), list(self.listed)
        else:
            found = filter(None, map(inputs.targets.find, names.values()))
            keys = [star_key(target.name) for target in found]
        counts = {key: self._store[key].n_measurements for key in keys}
        for key in counts:
            self._reconsider(key, inputs)
        self._count_unknown(names, inputs)
        self._inputs, self.event = inputs, event
        return {key: self._store[key].n_measurements - count for key, count in counts.items()}

    def request(self, key: str) -> FitRequest:
        """The fit that the star's stored measurements and its priors call for."""
        assert self._inputs
        measurements = measurements_of(self._db.conn, self.listed[key].name, self._inputs.targets)
        return self._request(measurements, self.listed[key], self._inputs)

    def _request(self, measurements: Merged, target: Target, inputs: Inputs) -> FitRequest:
        astrometry = stored_astrometry(self._db.conn, names_of(target.name, inputs.targets))
        return fit_request(measurements, target, inputs.settings, self._seed, astrometry=astrometry)

    def save(self) -> None:
        if not self._unknown_saved:
            self._store.save_unknown(self._unknown.values())
            self._unknown_saved = True

    def _reconsider(self, key: str, inputs: Inputs) -> None:
        """Work out all that the inputs mean for one star. Whatever goes wrong is that star's fault alone."""
        target, settings = self.listed[key], inputs.settings
        self.faults.pop(key, None)
        try:
            measurements, caveats = with_caveats(self._db.conn, target.name, inputs.targets)
            self._store.set_data(key, len(measurements.used), caveats)
            self._store.want(key, self._request(measurements, target, inputs).fingerprint)
            for name, telescope in inputs.telescopes.items():
                self.targets[name][key] = with_settings(target, settings, telescope.site)
        except sqlite3.Error:
            raise
        except Exception as error:
            self.faults[key] = f"its measurements or settings cannot be used: {failure_text(error)}"
            self._store.want(key, None)
            for targets in self.targets.values():
                targets.pop(key, None)

    def _count_unknown(self, names: dict[str, str], inputs: Inputs) -> None:
        for key, name in names.items():
            if inputs.targets.find(name) is None:
                self._unknown.pop(key, None)
                self._unknown_saved = False
                files = files_of(self._db.conn, [name])
                try:
                    count = len(merged(files, None).used)
                except Exception:  # it is reported once the star is listed
                    count = sum(len(file.ids) for file in files)
                if count:
                    self._unknown[key] = UnknownStar(name, count, inputs.targets.nearest(name))
