"""The status screen: health, problems, now and next, the timeline, the ranking, signals and arrivals."""

from collections.abc import Sequence
from datetime import datetime
from math import inf
from zoneinfo import ZoneInfo

from rich.text import Text

from agent.base.safe_text import printable
from agent.base.words import clock, duration
from agent.cli.display.lines import first_few, hanging, heading, name_width
from agent.measurements.measurement import Caveat
from agent.operations.advice import Advice
from agent.operations.caveats import HOW_TO_SETTLE, caveats_in
from agent.operations.overview import Overview, Problem
from agent.operations.wording.fit import signals_in_short
from agent.operations.wording.health import arrival_words, health_words
from agent.operations.wording.queue import (
    award_words,
    exposures,
    fit_to_width,
    night_title,
    queue_reason,
    sparkline,
)
from planner.model.queue import Queue, Ranked

# The most lines of problems, timeline, ranking, excluded stars and arrivals, where there is no screen to fit.
_PRINTED = (16, 12, 60, 12, 5)
_WIDE_COLUMNS = 120  # from this width on, a star's reason stands beside its figures and not under them
_MARKS = {"error": ("✗ ", "bold red"), "warning": ("! ", "bold yellow")}


def status_lines(
    overview: Overview, width: int, *, height: int | None = None, everything: bool = False
) -> list[Text]:
    """Return the whole status screen. To fit a `height`, the lists are cut."""
    title, *health = _header(overview, width)
    now = _now_and_next(overview.advice, width, 1 if height else inf) if overview.advice else []
    award = award_words(overview.queue.award) if overview.queue and overview.queue.award else ""
    if award not in (overview.advice.message if overview.advice else ""):
        now += hanging(Text.assemble(("Hours ", "bold")), award, width)
    top = [title, *now, *health]
    if height:
        return _cut_to_height(top, overview, width, height)
    problems, timeline, ranking, excluded, arrivals = (inf,) * 5 if everything else _PRINTED
    return [
        *top,
        *_problem_section(overview.problems, width, problems),
        *_timeline_section(overview, timeline),
        *queue_lines(overview.queue, width, ranking),
        *excluded_lines(overview.queue, width, excluded),
        *_signal_section(overview, width, excluded),
        *caveat_lines(caveats_in(overview.snapshot), width, excluded),
        *_arrival_section(overview, width, arrivals),
    ]


def _cut_to_height(top: list[Text], overview: Overview, width: int, height: int) -> list[Text]:
    """Return the `top` lines and each section that has room. A last line names the sections left out."""
    queue, room = overview.queue, height - len(top) - 1
    lines = _problem_section(overview.problems, width, max(room // 3, 2))
    lines += _timeline_section(overview, max((room - len(lines)) // 3, 2))
    rest = {
        "signals": _signal_section(overview, width, 4),
        "stars not in the queue": excluded_lines(queue, width, 4),
        "how files were read": caveat_lines(caveats_in(overview.snapshot), width, 4),
        "arrivals": _arrival_section(overview, width, 3),
    }
    spare = room - len(lines)
    ranked = queue_lines(queue, width, max(spare - sum(map(len, rest.values())), min(spare, 12)))
    missing = []
    for name, part in {"the ranking": ranked, **rest}.items():
        if len(lines) + len(part) <= room:
            lines += part
        elif part:
            missing.append(name)
    more = hanging(Text(), f"status --all adds {', '.join(missing)}", width, "dim", 1) if missing else []
    screen = [*top, *lines, *more][:height]
    for line in screen:
        line.truncate(width, overflow="ellipsis")
    return screen


def queue_lines(queue: Queue | None, width: int, most: float = inf) -> list[Text]:
    """Return the ranking under its headings, on `most` lines at most."""
    if not queue or not queue.ranking:
        return []
    headings, entries = ranking_lines(queue, _first(queue.ranking, most), width)
    return [Text(), headings, *first_few(entries, len(queue.ranking), most - 2)]


def ranking_lines(queue: Queue, rows: Sequence[Ranked], width: int) -> tuple[Text, list[list[Text]]]:
    """Return the headings, and each row's lines, with its gain through the night as a sparkline."""
    names, ranks = name_width([row.target for row in rows]), max(len(str(rows[-1].rank)), 2)
    headings = f"{'#':>{ranks}}  {fit_to_width('Star', names)}   Bits  Bits/h  Best   Window       "
    wide = width >= _WIDE_COLUMNS
    spark = max(min(width // 6 if wide else width - len(headings), 30), 12)
    headings += clock(queue.times[0]) + ("gain" * (spark >= 16)).center(spark - 10) + clock(queue.times[-1])
    entries = []
    for row in rows:
        figures = Text.assemble(
            f"{row.rank:>{ranks}}{'!' if row.flags else ' '} ",
            (fit_to_width(row.target, names), "bold"),
            f" {row.gain_bits:6.2f} {row.bits_per_hour:7.1f}  {clock(row.best_time)}  ",
            f"{clock(row.visible_from)}–{clock(row.visible_until)}  ",
            (sparkline(row.gain_curve, spark), "cyan"),
        )
        lead = figures + Text("  ") if wide else Text(" " * (ranks + 2))
        entry = hanging(lead, queue_reason(row, queue), width, "" if wide else "dim")
        if row.rare:
            entry += hanging(Text(" " * lead.cell_len), f"rare chance: {row.rare}", width, "yellow")
        entries.append(entry if wide else [figures, *entry])
    return Text(headings + "  Why" * wide, "bold"), entries


def excluded_lines(queue: Queue | None, width: int, most: float = inf) -> list[Text]:
    """Return the stars that are not in the queue, each with its reason, on `most` lines at most."""
    if not queue:
        return []
    reasons = {row.target: queue_reason(row, queue) for row in _first(queue.excluded, most)}
    return _section("Not in the queue", _beside_names(reasons, width, "dim"), len(queue.excluded), most)


def _beside_names(texts: dict[str, str], width: int, style: str = "") -> list[list[Text]]:
    """Return for each star the lines of its text, wrapped to the right of its name."""
    names = name_width([*texts])
    return [hanging(Text(f"    {fit_to_width(name, names)}  "), texts[name], width, style) for name in texts]


def _section(title: str, entries: list[list[Text]], total: int, most: float) -> list[Text]:
    """Return a heading and the first of `total` entries, on `most` lines at most; or nothing for none."""
    return [*heading(title), *first_few(entries, total, most)] if entries else []


def problem_lines(problem: Problem, width: int, most: float = inf) -> list[Text]:
    """Return a problem's text, wrapped to `width` columns in at most `most` lines."""
    return hanging(Text.assemble("  ", _MARKS[problem.severity]), str(problem), width, most=most)


def caveat_lines(caveats: list[tuple[str | None, Caveat]], width: int, most: float = inf) -> list[Text]:
    """Return the notes on how files were read, each with its star if given, on `most` lines at most."""
    notes = [f"{name}: {caveat}" if name else str(caveat) for name, caveat in caveats if not caveat.warning]
    entries = [hanging(Text("  · "), note, width) for note in _first(notes, most)]
    how = hanging(Text("    "), HOW_TO_SETTLE, width, "dim") if notes else []
    return _section("How the files were read", entries, len(notes), most) + how


def _first(rows: Sequence, most: float) -> Sequence:
    """Return the first `most` rows, and at least one if there is any."""
    return rows[: max(int(min(most, len(rows))), 1)]


def _header(overview: Overview, width: int) -> list[Text]:
    """Return the night's title with the time, and then the lines on the daemon's health."""
    queue, time = overview.queue, f"{clock(overview.now)} UTC"
    title = Text(night_title(queue) if queue else "rvqueue", "bold")
    if queue:
        local = f", {overview.now.astimezone(ZoneInfo(queue.timezone)):%H:%M} local"
        time += local * (title.cell_len + len(f"  now {time}{local}") <= width)
    state, daemon = health_words(overview), overview.snapshot.daemon
    style = "bold red" if daemon.stalled else "green" if daemon.running else "yellow"
    gap = " " * max(width - title.cell_len - len(time) - len("now "), 2)
    if overview.advice and overview.advice.slowdown != 1:
        state += f"; slowdown of {overview.advice.slowdown:g}"
    if others := [name for name in overview.queues if name != overview.telescope]:
        state += f"; see also --telescope {' or '.join(others)}"
    return [Text.assemble(title, gap, f"now {time}"), *hanging(Text.assemble(("● ", style)), state, width)]


def _problem_section(problems: tuple[Problem, ...], width: int, most: float) -> list[Text]:
    longest = max(most - (len(problems) > 1), 1)
    entries = [problem_lines(problem, width, longest) for problem in _first(problems, most)]
    return _section("Problems", entries, len(problems), most)


def _now_and_next(advice: Advice, width: int, most: float) -> list[Text]:
    """Return the star to observe now and the next one, on `most` lines each."""
    lines = hanging(Text.assemble(("Now   ", "bold")), advice.message, width) if advice.message else []
    choices = [choice for choice in (advice.best, advice.then) if choice]
    names = name_width([choice.target for choice in choices])
    for label, choice in zip(("Now", "Next")[bool(lines) :], choices, strict=False):
        worth = "sequence" if choice.kind == "sequence" else f"{choice.gain_bits:.2f} bits"
        lead = Text.assemble(
            (f"{label:<6}", "bold"),
            (fit_to_width(choice.target, names), "bold green" if label == "Now" else "bold"),
            f"  {clock(choice.start)}  {exposures(choice.one_exposure_s, choice.n_exp)}  {worth}  ",
        )
        remarks = ["exposing" * choice.under_way, choice.comment, "" if choice.under_way else choice.reason]
        lines += hanging(lead, "; ".join(filter(None, remarks)), width, "dim", most)
    return lines


def _timeline_section(overview: Overview, most: float) -> list[Text]:
    """Return a line for each coming visit, on `most` lines at most."""
    slots, entries = _first(overview.timeline, most), []
    names = name_width([slot.target for slot in slots])
    for slot in slots:
        gain = "sequence" if slot.kind == "sequence" else f"{slot.gain_bits:4.2f} bits"
        span, name = f"  {clock(slot.start)}–{clock(slot.end)}  ", fit_to_width(slot.target, names)
        facts = f"  {exposures(slot.exposure_s, slot.n_exp):>10}  {gain:>9}  {slot.airmass:7.2f}"
        repeat = (f"  visit {slot.visit}" if slot.visit > 1 else "", "dim")
        entries.append([Text.assemble(span, (name, "bold"), facts, repeat)])
    title = f"{'Timeline':<15}{fit_to_width('Star', names)}    Exposure       Gain  Airmass"
    return _section(title, entries, len(overview.timeline), most)


def _signal_section(overview: Overview, width: int, most: float) -> list[Text]:
    """Return each star's signals in short, on `most` lines at most."""
    stars = _first(overview.with_signals, most)
    texts = {name: signals_in_short(fit) + overview.stale_marks[name] for name, fit in stars}
    return _section("Signals", _beside_names(texts, width), len(overview.with_signals), most)


def _arrival_section(overview: Overview, width: int, most: float) -> list[Text]:
    """Return a line for each of the `most` latest files."""
    lines = heading("Recent arrivals") if overview.snapshot.arrivals else []
    for arrival in _first(overview.snapshot.arrivals, most):
        age = duration((overview.now - datetime.fromisoformat(arrival.time)).total_seconds())
        line = Text.assemble((f"  {age:>7} ago  ", "dim"), printable(arrival_words(arrival)))
        file = fit_to_width(arrival.file, max(width - line.cell_len - 2, 12)).rstrip()
        lines.append(Text.assemble(line, (f"  {file}", "dim")))
    return lines
