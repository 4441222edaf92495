"""The status screen: health, problems, now and next, the timeline, the ranking, signals and arrivals."""

from datetime import datetime
from math import inf
from zoneinfo import ZoneInfo

from rich.text import Text

from agent.base.safe_text import printable
from agent.base.words import clock, duration
from agent.cli.display.lines import first_few, hanging, heading
from agent.cli.display.ranking import name_width, ranking_lines
from agent.export.queue_files import Document
from agent.measurements.measurement import Caveat
from agent.operations.advice import Advice
from agent.operations.caveats import HOW_TO_SETTLE, caveats_in
from agent.operations.overview import Overview, Problem
from agent.operations.wording.fit import signals_in_short
from agent.operations.wording.health import arrival_words, health_words
from agent.operations.wording.queue import cell, exposure_s, night_title, why
from agent.store.snapshot import Arrival

# The most lines of problems, timeline, ranking, excluded stars and arrivals: printed, and on a live screen.
_PRINTED = (16, 12, 60, 12, 5)
_LIVE = (5, 8, inf, 4, 3)
_MARKS = {"error": ("✗ ", "bold red"), "warning": ("! ", "bold yellow")}


def status_lines(
    overview: Overview, width: int, *, height: int | None = None, everything: bool = False
) -> list[Text]:
    """The whole screen. To fit a `height`, the ranking is cut to the lines that the other parts leave."""
    limits = (inf,) * 5 if everything else _LIVE if height else _PRINTED
    problems, timeline, ranking, excluded, arrivals = limits
    queue = overview.queue
    top = [*_header(overview, width), *_problems(overview.problems, width, problems)]
    if overview.advice:
        top += [Text(), *_now_and_next(overview.advice, width)]
    top += _timeline(overview, min(timeline, (height or inf) / 6))
    left_out, recent = excluded_lines(queue, width, excluded), _arrivals(overview, width, arrivals)
    if height is None:
        return [
            *top,
            *queue_lines(queue, width, ranking),
            *left_out,
            *_signals(overview, width, excluded),
            *caveat_lines(caveats_in(overview.snapshot), width, excluded),
            *recent,
        ]
    room = height - len(top) - len(recent)
    ranked = queue_lines(queue, width, room)
    return [*top, *ranked, *(left_out if len(ranked) + len(left_out) <= room else []), *recent][:height]


def queue_lines(queue: Document | None, width: int, most: float = inf) -> list[Text]:
    if not queue or not queue["ranking"]:
        return []
    headings, entries = ranking_lines(queue, _at_most(queue["ranking"], most), width)
    return [Text(), headings, *first_few(entries, len(queue["ranking"]), most - 2)]


def excluded_lines(queue: Document | None, width: int, most: float = inf) -> list[Text]:
    if not queue or not queue["excluded"]:
        return []
    rows = _at_most(queue["excluded"], most)
    names = name_width([row["target"] for row in rows])
    entries = [hanging(Text(f"    {cell(row['target'], names)}  "), why(row), width, "dim") for row in rows]
    return [*heading("Not in the queue"), *first_few(entries, len(queue["excluded"]), most)]


def problem_lines(problem: Problem, width: int) -> list[Text]:
    return hanging(Text.assemble("  ", _MARKS[problem.severity]), str(problem), width)


def caveat_lines(caveats: list[tuple[str | None, Caveat]], width: int, most: float = inf) -> list[Text]:
    """The guesses, splits and merges, each with its star if given. Warnings stand among the problems."""
    notes = [f"{name}: {caveat}" if name else str(caveat) for name, caveat in caveats if not caveat.warning]
    if not notes:
        return []
    entries = [hanging(Text("  · "), note, width) for note in _at_most(notes, most)]
    how = hanging(Text("    "), HOW_TO_SETTLE, width, "dim")
    return [*heading("How the files were read"), *first_few(entries, len(notes), most), *how]


def _at_most(rows: list, most: float) -> list:
    return rows[: max(int(min(most, len(rows))), 1)]


def _header(overview: Overview, width: int) -> list[Text]:
    queue, time = overview.queue, f"{clock(overview.now)} UTC"
    title = Text(night_title(queue) if queue else "rvqueue", "bold")
    if queue:
        time += f", {overview.now.astimezone(ZoneInfo(queue['timezone'])):%H:%M} local"
    state, daemon = health_words(overview), overview.snapshot.daemon
    style = "bold red" if daemon.stalled else "green" if daemon.running else "yellow"
    gap = " " * max(width - title.cell_len - len(time) - len("now "), 2)
    if others := [name for name in overview.queues if name != overview.telescope]:
        state += f"; see also --telescope {' or '.join(others)}"
    return [Text.assemble(title, gap, f"now {time}"), *hanging(Text.assemble(("● ", style)), state, width)]


def _problems(problems: tuple[Problem, ...], width: int, most: float) -> list[Text]:
    if not problems:
        return []
    entries = [problem_lines(problem, width) for problem in _at_most([*problems], most)]
    return [*heading("Problems"), *first_few(entries, len(problems), most)]


def _now_and_next(advice: Advice, width: int) -> list[Text]:
    lines = hanging(Text.assemble(("Now   ", "bold")), advice.message, width) if advice.message else []
    choices = [choice for choice in (advice.best, advice.then) if choice]
    names = name_width([choice.target for choice in choices])
    for label, choice in zip(("Now", "Next")[len(lines) :], choices, strict=False):
        lead = Text.assemble(
            (f"{label:<6}", "bold"),
            (cell(choice.target, names), "bold green" if label == "Now" else "bold"),
            f"  {clock(choice.start)}  {choice.exposure_s:g} s  {choice.gain_bits:.2f} bits  ",
        )
        lines += hanging(lead, choice.reason, width, "dim")
    return lines


def _timeline(overview: Overview, most: float) -> list[Text]:
    if not (slots := _at_most(overview.timeline, most)):
        return []
    names = name_width([slot["target"] for slot in slots])
    entries = [
        [
            Text.assemble(
                f"  {clock(slot['start'])}–{clock(slot['end'])}  ",
                (cell(slot["target"], names), "bold"),
                f"  {exposure_s(slot):8g} s  {slot['gain_bits']:4.2f} bits  {slot['airmass']:7.2f}",
                (f"  visit {slot['visit']}" if slot["visit"] > 1 else "", "dim"),
            )
        ]
        for slot in slots
    ]
    title = f"{'Timeline':<15}{cell('Star', names)}    Exposure       Gain  Airmass"
    return [*heading(title), *first_few(entries, len(overview.timeline), most)]


def _signals(overview: Overview, width: int, most: float) -> list[Text]:
    if not (stars := _at_most(overview.with_signals, most)):
        return []
    names = name_width([name for name, _ in stars])
    entries = [
        hanging(Text(f"    {cell(name, names)}  "), signals_in_short(fit) + overview.stale_marks[name], width)
        for name, fit in stars
    ]
    return [*heading("Signals"), *first_few(entries, len(overview.with_signals), most)]


def _arrivals(overview: Overview, width: int, most: float) -> list[Text]:
    arrivals = overview.snapshot.arrivals
    lines = [_arrival(arrival, overview.now, width) for arrival in _at_most([*arrivals], most)]
    return [*heading("Recent arrivals"), *lines] if lines else []


def _arrival(arrival: Arrival, now: datetime, width: int) -> Text:
    age = duration((now - datetime.fromisoformat(arrival.time)).total_seconds())
    line = Text.assemble((f"  {age:>7} ago  ", "dim"), printable(arrival_words(arrival)))
    file = cell(arrival.file, max(width - line.cell_len - 2, 12)).rstrip()
    return Text.assemble(line, (f"  {file}", "dim"))
