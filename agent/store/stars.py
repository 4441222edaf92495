"""The cached part of the store: each star's state, posterior and valuations."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from sqlite_utils import Database

from agent.jobs.keys import Fingerprint
from agent.jobs.update import Update
from agent.measurements.measurement import Caveat
from agent.store.database import transaction
from agent.store.snapshot import UnknownStar
from planner.model.night_value import NightValue
from planner.model.target import Target
from planner.semester.star_forecast import StarForecast

Value = TypeVar("Value")


@dataclass(frozen=True)
class Valuation(Generic[Value]):
    """Something that was worked out from a posterior."""

    value: Value
    fingerprint: str  # the posterior's
    made_from: str  # a digest of that and all else that went in


@dataclass(frozen=True, kw_only=True)
class StarState:
    """What is known of one star. Only StarStore makes these."""

    key: str
    position: int | None = None  # in the target list
    name: str = ""
    aliases: tuple[str, ...] = ()
    n_measurements: int = 0
    caveats: tuple[Caveat, ...] = ()
    wanted: str | None = None  # the fingerprint that its data and priors call for
    fingerprint: str | None = None  # that of the posterior it has
    problem: str | None = None
    night_values: Mapping[str, Valuation[NightValue]] = field(default_factory=dict)  # by telescope
    forecast: Valuation[StarForecast] | None = None  # for the semester, at all telescopes

    def valued_posterior(self, telescope: str) -> str | None:
        """The fingerprint of the posterior by which the star is valued at this telescope."""
        return self.night_values[telescope].fingerprint if telescope in self.night_values else None

    def is_behind(self, telescope: str) -> bool:
        """Whether that posterior lacks the star's latest measurements or priors."""
        has, wanted = map(Fingerprint.parse, (self.valued_posterior(telescope), self.wanted))
        return has.draws != wanted.draws

    def lacks_measurements(self, fingerprint: str | None) -> bool:
        """Whether the star has been measured, and this posterior is missing or is only the prior."""
        return self.n_measurements > 0 and not Fingerprint.parse(fingerprint).data


class StarStore:
    """The one owner of every star's state, by its key.

    Changes gather in memory until `save`, so that a full disk costs no result and stops no replanning.
    """

    def __init__(self, db: Database) -> None:
        self._db = db
        sound = "json_valid(flags) and json_valid(last_update) and (summary is null or json_valid(summary))"
        rows = db.execute(f"select fingerprint, flags from posteriors where {sound}")
        self.flags: dict[str, tuple[str, ...]] = {key: tuple(json.loads(flags)) for key, flags in rows}
        rows = db.execute("select star, position, n_measurements, fingerprint from stars")
        self._stars = {
            key: StarState(
                key=key, position=place, n_measurements=count, fingerprint=has if has in self.flags else None
            )
            for key, place, count, has in rows
        }
        self.changes = 0  # counts up whenever a queue could come out differently
        self.unsaved_updates: dict[str, tuple[Update, str]] = {}
        self._unsaved_stars: set[str] = set()
        self._unsaved_valuations: dict[tuple[str, str, str], Valuation] = {}  # by table, star and telescope
        for key, telescope, found, made_from, text in db.execute("select * from appraisals"):
            with suppress(ValueError, TypeError, AttributeError, KeyError):  # a damaged one is made again
                self.add_night_value(
                    key, telescope, Valuation(NightValue.from_json(json.loads(text)), found, made_from)
                )
        for key, _, found, made_from, text in db.execute("select * from prospects"):
            with suppress(ValueError, TypeError, AttributeError, KeyError):
                self.add_forecast(key, Valuation(StarForecast.from_json(json.loads(text)), found, made_from))
        self._unsaved_valuations.clear()

    def __getitem__(self, key: str) -> StarState:
        return self._stars[key]

    @property
    def forecasts(self) -> dict[str, Valuation[StarForecast]]:
        """Each star's latest forecast by its key, whether or not the star is still listed."""
        return {key: star.forecast for key, star in self._stars.items() if star.forecast}

    def set_list(self, targets: Mapping[str, Target]) -> None:
        """Record the target list. A star that leaves it keeps its posterior, in case it comes back."""
        for position, (key, target) in enumerate(targets.items()):
            self._stars.setdefault(key, StarState(key=key))
            self._change(key, position=position, name=target.name, aliases=target.aliases)
        for key in self._stars.keys() - targets.keys():
            self._change(key, position=None)

    def set_data(self, key: str, n_measurements: int, caveats: Sequence[Caveat]) -> None:
        self._change(key, n_measurements=n_measurements, caveats=tuple(caveats))

    def want(self, key: str, fingerprint: str | None) -> None:
        """Record which posterior the star's data and priors call for."""
        self._change(key, wanted=fingerprint)

    def catch_up(self, key: str) -> StarState:
        """Give the star the posterior that it wants, if that is stored. Returns its state."""
        if self[key].wanted in self.flags:
            self._change(key, fingerprint=self[key].wanted)
        return self[key]

    def stars_wanting(self, fingerprint: str) -> list[str]:
        """The keys of the stars that share this fit, as all unmeasured stars with equal priors do."""
        return [key for key, star in self._stars.items() if star.wanted == fingerprint]

    def set_problem(self, key: str, problem: str | None) -> None:
        self._change(key, problem=problem)

    def add_posterior(self, key: str, update: Update, time: str) -> None:
        self.flags[update.fingerprint] = update.flags
        self.unsaved_updates[update.fingerprint] = (update, time)
        self._change(key, fingerprint=update.fingerprint)

    def add_night_value(self, key: str, telescope: str, night_value: Valuation[NightValue]) -> None:
        self._stars[key] = replace(self[key], night_values={**self[key].night_values, telescope: night_value})
        self._unsaved_valuations["appraisals", key, telescope] = night_value
        self.changes += 1

    def add_forecast(self, key: str, forecast: Valuation[StarForecast]) -> None:
        self._stars[key] = replace(self[key], forecast=forecast)
        self._unsaved_valuations["prospects", key, ""] = forecast

    def drop_posterior(self, fingerprint: str) -> list[str]:
        """Forget a damaged posterior. Returns the stars that had it."""
        self.flags.pop(fingerprint, None)
        keys = [key for key, star in self._stars.items() if star.fingerprint == fingerprint]
        for key in keys:
            self._change(key, fingerprint=None)
        return keys

    def packed(self, fingerprint: str) -> bytes:
        """The posterior with this fingerprint, as `unpack` takes it. Empty if there is none."""
        if fingerprint in self.unsaved_updates:
            return self.unsaved_updates[fingerprint][0].packed
        query = "select cast(packed as blob) from posteriors where fingerprint = ?"
        row = self._db.execute(query, [fingerprint]).fetchone()
        return (row and row[0]) or b""

    def save(self) -> None:
        if not (self._unsaved_stars or self._unsaved_valuations or self.unsaved_updates):
            return
        unused = self.flags.keys() - {star.fingerprint for star in self._stars.values()}
        with transaction(self._db):
            # First, so that the new posteriors fill the pages of those that they replace.
            self._db.conn.executemany(
                "delete from posteriors where fingerprint = ?", [[key] for key in unused]
            )
            updates = (saved for key, saved in self.unsaved_updates.items() if key not in unused)
            self._put("posteriors", (_posterior_row(*saved) for saved in updates))
            self._put("stars", (_star_row(self[key]) for key in self._unsaved_stars))
            for (table, *key), made in self._unsaved_valuations.items():
                row = [*key, made.fingerprint, made.made_from, json.dumps(made.value.as_json())]
                self._db.execute(f"insert or replace into {table} values (?, ?, ?, ?, ?)", row)
        for fingerprint in unused:
            del self.flags[fingerprint]
        for unsaved in (self.unsaved_updates, self._unsaved_stars, self._unsaved_valuations):
            unsaved.clear()

    def save_unknown(self, unknown: Iterable[UnknownStar]) -> None:
        with transaction(self._db):
            self._db.table("unknown_stars").delete_where()
            self._put("unknown_stars", map(vars, unknown))

    def _change(self, key: str, **values: Any) -> None:
        if any(getattr(self[key], name) != value for name, value in values.items()):
            self._stars[key] = replace(self[key], **values)
            self._unsaved_stars.add(key)
            self.changes += 1

    def _put(self, table: str, rows: Iterable[Mapping]) -> None:
        self._db.table(table).insert_all(map(dict, rows), replace=True)


def _posterior_row(update: Update, time: str) -> dict:
    why = {"why": update.why} if update.why else {}
    return {
        "fingerprint": update.fingerprint,
        "flags": json.dumps(update.flags),
        "last_update": json.dumps({"kind": update.kind, "seconds": update.seconds, "time": time} | why),
        "summary": update.summary,
        "packed": update.packed,
    }


def _star_row(star: StarState) -> dict:
    columns = ("position", "name", "n_measurements", "wanted", "fingerprint", "problem")
    lists = {"aliases": json.dumps(star.aliases), "caveats": json.dumps(star.caveats)}
    return {"star": star.key} | lists | {key: vars(star)[key] for key in columns}
