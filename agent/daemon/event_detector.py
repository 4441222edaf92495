"""Detecting the events that people should hear of. To add a kind, call `EventLog.raise_once` from here."""

import json
import re
from dataclasses import asdict
from datetime import date, datetime
from functools import cached_property, partial
from typing import Any

from agent.base.folder import Observatory
from agent.daemon.roster import Roster
from agent.daemon.star_jobs import StarJobs
from agent.daemon.tonight import CurrentNight
from agent.store.connection import file_state
from agent.store.event_log import EventLog
from agent.store.marked_visits import missing_velocities, overdue_warning
from agent.store.rejected import list_rejected, refusal_times
from agent.store.stars import StarState
from inference.results.flags import CONTRADICTION

# More data move a planet's period, and the night that is given for a jump. Within these it is the same one.
_SAME_PERIOD, _SAME_JUMP_DAYS = 0.1, 14


class EventDetector:
    """The stage that raises events. It inspects states and not their changes, so a kill loses none."""

    def __init__(self, folder: Observatory, roster: Roster, jobs: StarJobs) -> None:
        self._folder, self._roster, self._jobs = folder, roster, jobs
        self._seen: dict[object, object] = {}  # the state of each part or star, when it was last inspected

    @cached_property
    def _log(self) -> EventLog:
        return EventLog(self._folder)

    def announce(self, tonight: CurrentNight, now: datetime) -> None:
        """Raise any new events."""
        self._log.publish()
        self._tonight, self._now, minute = tonight, now, now.timestamp() // 60
        self._raise = partial(self._log.raise_once, now)
        for inspect, state in (
            (self._inspect_stars, (tonight, self._roster.store.changes)),
            (self._inspect_files, (file_state(self._folder.rejected), minute)),
            (self._inspect_night, (tonight, self._roster.event, minute // 10)),
        ):
            if self._seen.get(inspect) != state:
                self._log.aliases = {star.name: star.aliases for star in self._roster.stars}
                inspect()
                self._seen[inspect] = state

    def _inspect_stars(self) -> None:
        query = "select coalesce(summary, '{}') from posteriors where fingerprint = ?"
        for star in (star for star in self._roster.stars if star.wanted and star.fingerprint == star.wanted):
            if self._seen.get(star) != star.fingerprint:
                for (summary,) in self._roster.db.execute(query, [star.fingerprint]).fetchall():  # once saved
                    self._inspect_fit(star.name, json.loads(summary))
                    self._seen[star] = star.fingerprint
            for telescope, (value, _, _) in star.night_values.items():
                has_news = value.finished or value.parked or value.warning
                if has_news and self._jobs.is_valued(star, telescope):
                    self._inspect_value(star, telescope)

    def _inspect_fit(self, star: str, fit: dict[str, Any]) -> None:
        """Raise the events of a star's latest fit, from its summary."""
        for flag in (flag for flag in fit.get("flags", ()) if flag.startswith(CONTRADICTION)):
            self._raise("astrometry_contradicted", star, f"{star}: {flag}")
        planets = (one for one in fit.get("signals", ()) if one["status"] in ("planet", "transiting"))
        for signal in (secure := [planet for planet in planets if planet.get("confirmed")]):
            period, k, raised = signal["period"]["median"], signal["k"], self._log.keys("planet_secure", star)
            is_new = all(abs(period / float(was) - 1) > _SAME_PERIOD for was in raised)
            if is_new and len(raised) < len(secure):
                amplitude = f"K = {k['median']:.3g} ± {(k['high'] - k['low']) / 2:.2g} m/s"
                text = f"{star} has a secure planet: P = {period:.5g} d, {amplitude}"
                self._raise("planet_secure", star, text, repr(period))

    def _inspect_value(self, star: StarState, telescope: str) -> None:
        """Raise the events of a star that is finished or parked, or of a standard star that has jumped."""
        name, value, stop = star.name, star.night_values[telescope].value, star.targets[telescope].stop
        if value.finished:
            kind = "star_given_up" if value.finished.startswith("given up") else "star_finished"
            # A star is finished again if it is given a harder goal and meets that.
            rule = {key: aim for key, aim in asdict(stop).items() if aim} if stop else {}
            self._raise(kind, name, f"{name} is finished: {value.finished}", json.dumps(rule))
        if value.parked:
            self._raise("star_parked", name, f"{name} is parked: {value.parked}")
        if value.warning and (found := re.search(r"\d{4}-\d\d-\d\d", value.warning)):
            day = date.fromisoformat(found[0]).toordinal()
            raised = (key.partition(" ") for key in self._log.keys("standard_jumped", name))
            if all(abs(day - int(was)) > _SAME_JUMP_DAYS for was, _, where in raised if where == telescope):
                self._raise("standard_jumped", name, f"{name}: {value.warning}", f"{day} {telescope}")

    def _inspect_files(self) -> None:
        files, times = list_rejected(self._folder), refusal_times(self._folder)
        for file in (file for file in files if file.file in times):
            text = f"{file.file} was refused: {file.reason.removeprefix(f'{file.file}: ')}"
            self._raise("file_refused", None, text, f"{file.file} {times[file.file]}")

    def _inspect_night(self) -> None:
        """Raise an event once for each night that has overdue visits, and for each refused sequence."""
        tonight, db, inputs = self._tonight, self._roster.db.conn, self._tonight.inputs
        delay_h = inputs.settings.service.velocity_delay_h
        missing = missing_velocities(db, tonight.all_marks, inputs.targets.names_by_key, self._now, delay_h)
        if missing.overdue:
            night = tonight.telescope.site.night_of(missing.overdue[-1].time).isoformat()
            if night > max(self._log.keys("velocities_overdue", None), default=""):
                self._raise("velocities_overdue", None, overdue_warning(missing, delay_h), night)
        for refusal in inputs.refusals:
            if refusal.refused and refusal.last >= tonight.night:
                self._raise("sequence_refused", refusal.target, refusal.text, refusal.text)
