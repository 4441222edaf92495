"""A published queue and its rows in words."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from statistics import fmean

from rich.cells import cell_len, set_cell_size

from agent.base.safe_text import printable
from agent.base.words import clock
from planner.model.queue import AwardStatus, Excluded, Queue, Ranked

_BARS, _DOWN = "▁▂▃▄▅▆▇", "·"
# The bars span at least this share of the peak, so that noise in a flat curve does not look like a hill.
_LEAST_SPAN = 0.5
# Well above the noise in a gain.
_CLEARLY_BETTER_BITS = 0.5


def night_title(queue: Queue) -> str:
    """Return a title with the telescope, the site, the night's date and its dark hours."""
    return title_words(telescope_and_site(queue.site, queue.telescope), queue.night, queue.start, queue.end)


def title_words(where: str, night: object, start: datetime | str | None, end: datetime | str | None) -> str:
    """Return a night's title, such as `keck, night of 2027-01-10, 04:50–16:10 UTC`."""
    dark = f"{clock(start)}–{clock(end)} UTC" if start and end else "no darkness"
    return f"{where}, night of {night}, {dark}"


def telescope_and_site(site: str, telescope: str) -> str:
    """Return `TELESCOPE at SITE`, or the site alone if the telescope has no name."""
    return printable(f"{telescope} at {site}" if telescope else site)


def award_words(award: AwardStatus) -> str:
    """Return sentences on an award: whether tonight is idle, what is left, and what is wanted next."""
    idle = "Nothing is worth the hours tonight. " * award.idle
    left = f"{round(award.hours_left, 1):g} of {award.hours:g} hours are left, until {award.last}."
    if not (award.next_target and award.next_window):
        return f"{idle}{left}" + " No further visit is planned." * award.idle
    start, end = award.next_window
    when = f"on the night of {award.next_night}, {clock(start)}–{clock(end)} UTC"
    if end - start >= timedelta(days=1):
        when = f"in the {math.ceil((end - start) / timedelta(days=1))} nights from {award.next_night}"
    return printable(f"{idle}{left} {award.next_target} is wanted next, {when}.")


def queue_reason(row: Ranked | Excluded, queue: Queue) -> str:
    """Return a star's reason, with a clearly better coming night unless the star is observed tonight."""
    is_observed = any(slot.target == row.target for slot in queue.timeline)
    if is_observed or not row.best_night or str(row.best_night) in row.reason:
        return row.reason
    if isinstance(row, Excluded):
        return f"{row.reason}; best on {row.best_night}"
    if row.best_night_bits and row.best_night_bits > row.gain_bits + _CLEARLY_BETTER_BITS:
        return f"{row.reason}; better on {row.best_night} ({row.best_night_bits:.1f} bits)"
    return row.reason


def sparkline(curve: Sequence[float | None], width: int) -> str:
    """Return a gain curve as `width` bar characters, with a dot wherever the star cannot be observed."""
    known = [bits for bits in curve if bits is not None]
    peak = max(known, default=0)
    low = min([*known, (1 - _LEAST_SPAN) * peak])
    marks = ""
    for column in range(width):
        first, last = (len(curve) * edge // width for edge in (column, column + 1))
        inside = [bits for bits in curve[first : max(last, first + 1)] if bits is not None]
        height = (fmean(inside) - low) / (peak - low) if inside and peak > low else 0
        marks += _BARS[round(height * (len(_BARS) - 1))] if inside else _DOWN
    return marks


def night_facts(queue: Queue, row: Ranked | Excluded) -> list[tuple[str, str]]:
    """Return (label, text) pairs on a star's exposure, planned visits and best night, or its exclusion."""
    if isinstance(row, Excluded):
        return [("Excluded", queue_reason(row, queue))]
    visits = [slot for slot in queue.timeline if slot.target == row.target]
    planned = (f"{clock(slot.start)}–{clock(slot.end)} ({slot.gain_bits:.2f} bits)" for slot in visits)
    taken = exposures(row.one_exposure_s, row.n_exp)
    facts = [
        ("Exposure", f"{taken} for {row.error:.1f} m/s, at airmass {row.airmass:.2f}"),
        ("Timeline", ", ".join(planned) or "not on it"),
    ]
    if row.comment:
        facts.append(("Comment", row.comment))
    if row.best_night:
        facts.append(("Best night", f"{row.best_night} ({row.best_night_bits:.2f} bits), after this one"))
    return facts


def fit_to_width(text: str, width: int) -> str:
    """Return a name padded or cut to `width` columns. The middle is cut, as names differ at their ends."""
    text = printable(text)
    if cell_len(text) > width:
        tail = set_cell_size(text[::-1], width // 2)[::-1]
        text = f"{set_cell_size(text, width - 1 - width // 2)}…{tail}"
    return set_cell_size(text, width)


def exposures(one_s: float, n_exp: int) -> str:
    """Return the exposures to set at the telescope: `600 s`, or `3 × 200 s`."""
    return f"{n_exp} × " * (n_exp > 1) + f"{one_s:g} s"
