"""The cached part of the store: each star's state, posterior and valuations, and the semester plan."""

import json
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqlite_utils import Database

from agent.jobs.keys import Fingerprint
from agent.jobs.update import Update
from agent.measurements.measurement import Caveat
from agent.store.database import transaction
from planner.model.night_value import NightValue
from planner.model.target import Target
from planner.semester.star_forecast import StarForecast

# What decoding a damaged row can raise. Its result is then computed again.
DECODING_ERRORS = (ValueError, TypeError, AttributeError, KeyError)


class Valuation(NamedTuple):
    """A star's NightValue or StarForecast, with the keys of what it was computed from."""

    value: Any
    fingerprint: str  # of the posterior
    made_from: str  # a digest of the posterior and all other inputs


@dataclass(eq=False)
class StarState:
    """What the daemon knows of one star. Whoever changes a stored field calls `StarStore.note`."""

    key: str
    n_measurements: int = 0
    fingerprint: str | None = None  # of the posterior that it has
    wanted: str | None = None  # the fingerprint that its data and priors call for
    position: int | None = None  # in the target list
    name: str = ""
    aliases: Sequence[str] = ()
    caveats: Sequence[Caveat] = ()
    problem: str | None = None  # why one of its jobs failed, or else its `fault`
    night_values: dict[str, Valuation] = field(default_factory=dict)  # by telescope
    forecast: Valuation | None = None  # for the semester, at all telescopes
    # The rest are not stored.
    fault: str | None = None  # why it cannot even be sent to be fitted
    targets: dict[str, Target] = field(default_factory=dict)  # by telescope; none if faulty or unlisted
    has_few_new: bool = False  # its fit is due for a few new measurements

    def valued_posterior(self, telescope: str) -> str | None:
        """The fingerprint of the posterior by which the star is valued at this telescope."""
        return self.night_values[telescope].fingerprint if telescope in self.night_values else None

    def is_behind(self, telescope: str) -> bool:
        """Whether the star's value at this telescope lacks its latest measurements or priors."""
        has, wanted = map(Fingerprint.parse, (self.valued_posterior(telescope), self.wanted))
        return has.draws != wanted.draws

    def lacks_measurements(self, fingerprint: str | None) -> bool:
        """Whether the star has been measured, and this posterior is missing or is only the prior."""
        return self.n_measurements > 0 and not Fingerprint.parse(fingerprint).data


class StarStore:
    """A write-back cache of the stars' states, so that a full disk costs no result and stops no planning."""

    def __init__(self, db: Database) -> None:
        self._db, self._noted = db, dict[str, tuple]()
        self.unsaved: dict[str, dict[Hashable, tuple]] = defaultdict(dict)  # rows, by table and key
        self.changes = 0  # counts up whenever a queue could come out differently
        sound = "json_valid(flags) and json_valid(last_update) and (summary is null or json_valid(summary))"
        rows = db.execute(f"select fingerprint, flags from posteriors where {sound}")
        self.flags: dict[str, Sequence[str]] = {key: json.loads(flags) for key, flags in rows}  # by posterior
        rows = db.execute("select star, n_measurements, fingerprint from stars")
        self.stars = {key: StarState(key, n, has if has in self.flags else None) for key, n, has in rows}
        for key, telescope, *keys, text in db.execute("select * from appraisals"):
            with suppress(*DECODING_ERRORS):
                value = NightValue.from_json(json.loads(text))
                self.stars[key].night_values[telescope] = Valuation(value, *keys)
        for key, _, *keys, text in db.execute("select * from prospects"):
            with suppress(*DECODING_ERRORS):
                self.stars[key].forecast = Valuation(StarForecast.from_json(json.loads(text)), *keys)

    def note(self, star: StarState) -> None:
        """Have the star's row saved, if it has changed."""
        row: tuple = (star.key, star.position, star.name, json.dumps(star.aliases), star.n_measurements)
        row += (star.wanted, star.fingerprint, star.problem, json.dumps(star.caveats))
        if row != self._noted.get(star.key):
            self._noted[star.key] = self.unsaved["stars"][star.key] = row
            self.changes += 1

    def add_posterior(self, update: Update, time: str) -> None:
        """Have a fit saved that ended at this ISO 8601 time."""
        key, last = update.fingerprint, {"kind": update.kind, "seconds": update.seconds, "time": time}
        texts = json.dumps(update.flags), json.dumps(last | {"why": update.why} if update.why else last)
        self.unsaved["posteriors"][key] = (key, *texts, update.summary, update.packed)
        self.flags[key] = update.flags

    def add_valuation(self, star: StarState, telescope: str | None, made: Valuation) -> None:
        """Give the star its value for a telescope's night or, with no telescope, its forecast."""
        if telescope is None:
            star.forecast, table = made, "prospects"
        else:
            star.night_values[telescope], table = made, "appraisals"
            self.changes += 1
        row = (star.key, telescope or "", made.fingerprint, made.made_from, json.dumps(made.value.as_json()))
        self.unsaved[table][row[:2]] = row

    def replace_rows(self, table: str, rows: Iterable[tuple]) -> None:
        """Have all the rows of `semester` or `unknown_stars` replaced."""
        self.unsaved[table] = dict(enumerate(rows))

    def packed(self, fingerprint: str | None) -> bytes:
        """The posterior with this fingerprint, as `unpack` takes it. Empty if there is none."""
        query = "select cast(packed as blob) from posteriors where fingerprint = ?"
        row = self.unsaved.get("posteriors", {}).get(fingerprint)
        return (row or self._db.execute(query, [fingerprint]).fetchone() or [None])[-1] or b""

    def save(self) -> None:
        """Write the unsaved rows in one transaction, and delete the posteriors that no star has."""
        if not self.unsaved:
            return
        unused = self.flags.keys() - {star.fingerprint for star in self.stars.values()}
        with transaction(self._db):
            # First, so that the new posteriors fill the pages of those that they replace.
            self._db.conn.executemany("delete from posteriors where fingerprint = ?", zip(unused))
            for table, rows in self.unsaved.items():
                if table in ("semester", "unknown_stars"):
                    self._db.execute(f"delete from {table}")
                for row in (row for key, row in rows.items() if table != "posteriors" or key not in unused):
                    self._db.execute(f"replace into {table} values ({', '.join('?' * len(row))})", row)
        self.flags = {key: flags for key, flags in self.flags.items() if key not in unused}
        self.unsaved.clear()
