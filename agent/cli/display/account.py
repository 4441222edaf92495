"""What `log` prints."""

from collections.abc import Sequence

from rich.text import Text

from agent.base.words import clock
from agent.cli.display.lines import hanging, heading, name_width
from agent.export.queue_files import Document
from agent.operations.marking import describe_briefly
from agent.operations.wording.queue import fit_to_width, telescope_and_site, title_words
from agent.store.marks import StoredMark

_COUNTS = ("planned", "observed", "failed", "lost", "velocities")


def account_lines(account: Document, width: int) -> list[Text]:
    """Return the screen of a night's account: hours, counts by programme and star, marks and events."""
    hours, total = account["hours"], account["total"]
    summary = (
        f"Of {hours['allocated']:.1f} h, {total['planned_hours']:.1f} were planned and "
        f"{total['observed_hours']:.1f} observed. Failed exposures took {total['failed_hours']:.1f} h, "
        f"the closed dome {hours['closed']:.1f} h, and cloud the light of {hours['cloud']:.1f} h."
    )
    where = telescope_and_site(account["site"], account["telescope"])
    title = title_words(where, account["night"], account["start"], account["end"])
    lines = [Text(title, "bold"), *hanging(Text(), summary, width)]
    programs = [(row["program"] or "(none)", row) for row in account["programs"]]
    stars = [(row["target"], row) for row in account["targets"]]
    names = name_width(["Programme", *(name for name, _ in [*programs, *stars])])
    if any(row["program"] for row in account["programs"]):
        lines += _table("Programme", programs, names)
    lines += _table("Star", [*stars, ("all", total)], names)
    learned = [(f"  {fit_to_width(name, names)}  ", row["learned"]) for name, row in stars if row["learned"]]
    events = [(f"  {clock(event['time'])}  ", event["text"]) for event in account["events"]]
    # Exposures that went to plan are in the table.
    told = [
        mark for mark in account["marks"] if mark.get("note") or mark["kind"] not in ("started", "observed")
    ]
    marks = [(f"  {clock(mark['at'])}  ", _mark_words(mark)) for mark in told]
    for title, entries in (("What happened", marks), ("What is now known", learned), ("Events", events)):
        lines += heading(title) if entries else []
        lines += [line for lead, text in entries for line in hanging(Text(lead), text, width)]
    return lines


def _table(title: str, rows: Sequence[tuple[str, Document]], names: int) -> list[Text]:
    """Return a table of each named row's counts and hours. `names` is the width of its first column."""
    lines = heading(fit_to_width(title, names + 2) + "".join(f"  {key}" for key in (*_COUNTS, "hours")))
    for name, row in rows:
        counts = "".join(f"  {row[key] or '·':>{len(key)}}" for key in _COUNTS)
        lines.append(
            Text(f"  {fit_to_width(name, names)}{counts}  {row['observed_hours'] + row['failed_hours']:5.1f}")
        )
    return lines


def _mark_words(mark: Document) -> str:
    """Return a mark in words, with its end and its note."""
    stored = StoredMark(
        kind=mark["kind"], time=mark["at"], target=mark["target"], slowdown=mark.get("slowdown")
    )
    until = f" until {clock(mark['until'])}" if mark["until"] else ""
    return describe_briefly(stored) + until + (f": {mark['note']}" if "note" in mark else "")
