"""Detecting the events that people should hear of. To add a kind, call `EventLog.raise_once` from here."""

import json
import re
from dataclasses import asdict
from datetime import date, datetime
from functools import cached_property
from typing import Any

from sqlite_utils import Database

from agent.base.folder import Observatory
from agent.daemon.roster import Roster
from agent.daemon.star_jobs import StarJobs
from agent.daemon.tonight import CurrentNight
from agent.store.connection import file_state
from agent.store.event_log import EventLog
from agent.store.marked_visits import missing_velocities, names_by_key, overdue_warning
from agent.store.rejected import list_rejected, refusal_times
from agent.store.stars import StarState
from inference.results.flags import CONTRADICTION

# More data move a planet's period, and the night that is given for a jump. Within these it is the same one.
_SAME_PERIOD, _SAME_JUMP_DAYS = 0.1, 14


class EventDetector:
    """The stage that raises events. It inspects states and not their changes, so a kill loses none."""

    def __init__(self, folder: Observatory, db: Database, roster: Roster, jobs: StarJobs) -> None:
        self._folder, self._db, self._roster, self._jobs = folder, db, roster, jobs
        self._seen: dict[str, tuple] = {}  # by part: what it was when it was last looked at
        self._fits_seen: set[tuple[str, str]] = set()

    @cached_property
    def _log(self) -> EventLog:
        return EventLog(self._folder)

    def announce(self, tonight: CurrentNight, changes: int, now: datetime) -> None:
        """Raise any new events. `changes` is the count of changes to the stars' states."""
        minute = now.timestamp() // 60
        self._log.publish()
        parts = {
            self._stars: (tonight, changes),
            self._files: (file_state(self._folder.rejected), minute),
            self._velocities: (tonight, self._roster.event, minute // 10),
            self._sequences: (tonight,),
        }
        for look, state in parts.items():
            if self._seen.get(look.__name__) != state:
                self._log.aliases = {star.name: star.aliases for star in self._roster.stars}
                look(tonight, now)
                self._seen[look.__name__] = state

    def _stars(self, tonight: CurrentNight, now: datetime) -> None:
        for star in self._roster.stars:
            if star.fingerprint and star.fingerprint == star.wanted:
                if (star.key, star.fingerprint) not in self._fits_seen:
                    self._look_at_fit(star, now)
                self._valued(star, tonight, now)

    def _look_at_fit(self, star: StarState, now: datetime) -> None:
        query = "select summary from posteriors where fingerprint = ?"
        if row := self._db.execute(query, [star.fingerprint]).fetchone():  # none until it is saved
            if row[0]:
                self._fitted(star.name, json.loads(row[0]), now)
            self._fits_seen.add((star.key, star.fingerprint or ""))

    def _fitted(self, star: str, fit: dict[str, Any], now: datetime) -> None:
        """Raise the events of a star's latest fit, from its summary."""
        for flag in (flag for flag in fit.get("flags", ()) if flag.startswith(CONTRADICTION)):
            self._log.raise_once(now, "astrometry_contradicted", star, f"{star}: {flag}")
        secure = [
            s
            for s in fit.get("signals", ())
            if s["status"] in ("planet", "transiting") and s.get("confirmed")
        ]
        for signal in secure:
            period, k, raised = signal["period"]["median"], signal["k"], self._log.keys("planet_secure", star)
            if len(raised) < len(secure) and all(
                abs(period / float(key) - 1) > _SAME_PERIOD for key in raised
            ):
                amplitude = f"K = {k['median']:.3g} ± {(k['high'] - k['low']) / 2:.2g} m/s"
                text = f"{star} has a secure planet: P = {period:.5g} d, {amplitude}"
                self._log.raise_once(now, "planet_secure", star, text, repr(period))

    def _valued(self, star: StarState, tonight: CurrentNight, now: datetime) -> None:
        """Raise the events of a star that is finished or parked, or of a standard star that has jumped."""
        for telescope, made in star.night_values.items():
            if not (made.value.finished or made.value.parked or made.value.warning):
                continue
            target = self._roster.targets.get(telescope, {}).get(star.key)
            if target is None or not self._jobs.is_valued(star.key, telescope):
                continue
            name, night_value = star.name, made.value
            if night_value.finished:
                kind = "star_given_up" if night_value.finished.startswith("given up") else "star_finished"
                # A star is finished again if it is given a harder goal and meets that.
                rule = (
                    {key: value for key, value in asdict(target.stop).items() if value} if target.stop else {}
                )
                self._log.raise_once(
                    now, kind, name, f"{name} is finished: {night_value.finished}", json.dumps(rule)
                )
            if night_value.parked:
                self._log.raise_once(now, "star_parked", name, f"{name} is parked: {night_value.parked}")
            if night_value.warning and (found := re.search(r"\d{4}-\d\d-\d\d", night_value.warning)):
                day = date.fromisoformat(found[0]).toordinal()
                raised = (key.partition(" ") for key in self._log.keys("standard_jumped", name))
                if all(
                    abs(day - int(was)) > _SAME_JUMP_DAYS for was, _, where in raised if where == telescope
                ):
                    self._log.raise_once(
                        now, "standard_jumped", name, f"{name}: {night_value.warning}", f"{day} {telescope}"
                    )

    def _files(self, tonight: CurrentNight, now: datetime) -> None:
        files, times = list_rejected(self._folder), refusal_times(self._folder)
        for file in (file for file in files if file.file in times):
            text = f"{file.file} was refused: {file.reason.removeprefix(f'{file.file}: ')}"
            self._log.raise_once(now, "file_refused", None, text, f"{file.file} {times[file.file]}")

    def _velocities(self, tonight: CurrentNight, now: datetime) -> None:
        """Raise an event once for each night that has overdue visits."""
        delay_h = tonight.inputs.settings.service.velocity_delay_h
        names = names_by_key((star.name, star.aliases) for star in self._roster.stars)
        missing = missing_velocities(self._db.conn, tonight.all_marks, names, now, delay_h)
        if missing.overdue:
            night = tonight.telescope.site.night_of(missing.overdue[-1].time).isoformat()
            if night > max(self._log.keys("velocities_overdue", None), default=""):
                self._log.raise_once(
                    now, "velocities_overdue", None, overdue_warning(missing, delay_h), night
                )

    def _sequences(self, tonight: CurrentNight, now: datetime) -> None:
        for refusal in tonight.inputs.refusals:
            if refusal.refused and refusal.last >= tonight.night:
                self._log.raise_once(now, "sequence_refused", refusal.target, refusal.text, refusal.text)
