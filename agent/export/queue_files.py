"""The queue/ folder: each night as JSON, two CSV tables and a starlist, and the newest again as latest.*."""

import json
from collections.abc import Collection
from datetime import date, datetime
from pathlib import Path
from typing import Any

from agent.base.atomic import sweep_drafts, write_atomically
from agent.base.errors import ServiceError
from agent.base.safe_text import to_ascii
from agent.base.strict_json import json_text
from agent.export.csv_text import csv_text, for_excel
from agent.export.starlist import starlist
from planner.model.queue import FORMAT, Exposure, Queue, from_json

Document = dict[str, Any]

LATEST = "latest"
# While the dome is closed, the queue for an open one: `next` needs it until the night is planned again.
STANDBY = ".standby"
# Each night's plan before anything happened in it, for the night's account.
PLANNED = ".planned"
COLUMNS = (
    *("rank", "target", "ra", "dec", "gain_bits", "bits_per_hour", "best_time", "visible_from"),
    *("visible_until", "airmass", "exposure_s", "reason", "vmag", "priority", "program", "error"),
    *("best_night", "best_night_bits", "rare", "flags", "n_exp", "one_exposure_s", "comment"),
)
TIMELINE_COLUMNS = (
    *("start", "end", "target", "ra", "dec", "exposure_s", "gain_bits", "visit", "airmass", "error"),
    *("slew_s", "vmag", "program", "reason", "kind", "n_exp", "one_exposure_s", "comment"),
)
SEMESTER = "semester.json"

# What a star's row lacks in a semester plan of rvqueue 0.2.
_NOT_IN_OLD_PLANS: Document = {"expected_k": [], "hours_range": None, "exposure_s": None, "cadence": ""}


def _file_contents(queue: Document) -> dict[str, str]:
    """Return the text of each of a queue's files, by suffix. The JSON comes last."""
    # A byte-order mark garbles the first column's name in astropy, so that column is one that none relies on.
    rows = {row["target"]: row | {"night": queue["night"]} for row in queue["ranking"]}
    ranking = (row | {"flags": to_ascii("; ".join(row["flags"]))} for row in rows.values())
    timeline = []
    for visit in queue["timeline"]:
        start, end = (datetime.fromisoformat(visit[edge]) for edge in ("start", "end"))
        lengths = {"exposure_s": round((end - start).total_seconds()), "one_exposure_s": visit["exposure_s"]}
        timeline.append(rows[visit["target"]] | visit | lengths)
    return {
        "csv": for_excel(csv_text(("night", *COLUMNS), ranking, "\r\n")),
        "timeline.csv": for_excel(csv_text(("night", *TIMELINE_COLUMNS), timeline, "\r\n")),
        "starlist": starlist([*timeline, *rows.values()]),
        "json": json_text(queue) + "\n",
    }


def publish(folder: Path, queue: Queue) -> None:
    """Write a queue's files. latest.json goes last, so whoever finds it new finds the others new too."""
    contents = _file_contents(queue.as_json())
    folder.mkdir(parents=True, exist_ok=True)
    sweep_drafts(folder)
    for stem in (queue.night, LATEST):
        for suffix, content in contents.items():
            write_atomically(folder / f"{stem}.{suffix}", content)


def keep_standby(folder: Path, queue: Queue | None) -> None:
    """Write the queue for an open dome, or remove it if the dome is not closed."""
    if queue:
        write_atomically(folder / f"{STANDBY}.json", json_text(queue.as_json()))
    else:
        (folder / f"{STANDBY}.json").unlink(missing_ok=True)


def keep_plan(folder: Path, night: date, plan: Document, *, overwrite: bool) -> bool:
    """Write a night's plan as it was at dusk, since its queue will shrink. Return whether it was written."""
    path = folder / PLANNED / f"{night}.json"
    if path.exists() and not overwrite:
        return False
    path.parent.mkdir(exist_ok=True)
    write_atomically(path, json_text({"format": 1, **plan}))
    return True


def read_plan(folder: Path, night: date) -> Document | None:
    """Return what `keep_plan` wrote, with its timeline as exposures. None if there is none."""
    plan = _read(folder / PLANNED / f"{night}.json", "timeline")
    return plan and plan | {"timeline": from_json(tuple[Exposure, ...], plan["timeline"])}


def retire_others(root: Path, telescopes: Collection[str]) -> None:
    """Remove latest.* where no telescope publishes, lest someone follow it. The dated files stay."""
    for latest in [*root.glob(f"{LATEST}.json"), *root.glob(f"*/{LATEST}.json")]:
        if latest.parent not in {root / name for name in telescopes}:
            for suffix in ("csv", "timeline.csv", "starlist", "json"):
                latest.with_name(f"{LATEST}.{suffix}").unlink(missing_ok=True)


def publish_semester(root: Path, plan: Document) -> None:
    root.mkdir(exist_ok=True)
    write_atomically(root / SEMESTER, json_text(plan) + "\n")


def read_semester(root: Path) -> Document | None:
    """Return the semester plan in queue/, or None if there is none yet."""
    plan = _read(root / SEMESTER, "nights")
    for row in plan.get("targets", ()) if plan else ():
        row |= _NOT_IN_OLD_PLANS | row
    return plan


def read_queue(folder: Path, stem: str = LATEST) -> Queue | None:
    """Return the latest queue, or that of the night `stem`. None if there is none."""
    path = folder / f"{stem}.json"
    if (document := _read(path, "ranking")) is None:
        return None
    try:
        if document["ranking"] and "n_exp" not in document["ranking"][0]:
            _add_exposures(document)
        return from_json(Queue, document)
    except (TypeError, ValueError, LookupError):
        raise _damaged_file_error(path) from None


def _add_exposures(queue: Document) -> None:
    """Complete in place a queue of rvqueue 0.2 or earlier, in which every visit is one exposure."""
    rows = {row["target"]: row for row in queue["ranking"]}
    for row in rows.values():
        row |= {"n_exp": 1, "one_exposure_s": row["exposure_s"], "comment": ""}
    for row in queue["timeline"]:
        row |= {"kind": "visit", "n_exp": 1, "exposure_s": rows[row["target"]]["exposure_s"], "comment": ""}


def _read(path: Path, needed: str) -> Document | None:
    """Return a JSON file's content, or None if it is missing. Raises ServiceError if it lacks that key."""
    try:
        document = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValueError:
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT or needed not in document:
        raise _damaged_file_error(path)
    return document


def _damaged_file_error(path: Path) -> ServiceError:
    return ServiceError(f"{path} is damaged or from a newer rvqueue: `rvqueue run --once` writes it again")


def is_up_to_date(folder: Path, queue: Queue, time: datetime) -> bool:
    """Return whether the queue is for the night of this time or, once that has ended, for the next."""
    if queue.covers(time):
        return True
    last = queue_at(folder, time)
    return bool(last and last.day[1] == queue.day[0] and last.end and last.end <= time)


def queue_at(folder: Path, time: datetime) -> Queue | None:
    """Return the queue for the night of this time, which need not be the latest."""
    # Wherever the site is, a night's name is within a day or two of the date at Greenwich.
    days = (time.toordinal() - back for back in (0, 1, -1, 2))
    nights = (date.fromordinal(day).isoformat() for day in days if 0 < day <= date.max.toordinal())
    queues = (read_queue(folder, stem) for stem in (LATEST, *nights))
    return next((queue for queue in queues if queue and queue.covers(time)), None)
