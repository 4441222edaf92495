"""The parts of the observer's page, as HTML by the id of the element that shows each."""

import time
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from agent.base.folder import Observatory
from agent.base.safe_text import file_stem
from agent.base.strict_json import timestamp
from agent.export.starlist import coordinates
from agent.operations.advice import NOT_REPLANNED, Advice, advise
from agent.operations.marking import clock_warnings, describe_briefly
from agent.operations.overview import Overview, Problem, take_overview
from agent.store.connection import file_state
from agent.web.live.chart import night_chart
from agent.web.templating import templates
from planner.model.marks import under_way

# For so long after a mark, the page waits for the daemon's new plan rather than show a star that may change.
REPLANNING_S = 15

_templates = templates("agent.web.live", coordinates, describe_briefly)


def panels(folder: Observatory, telescope: str, now: datetime) -> dict[str, Any]:
    """Return what the page polls for: each template block's HTML, the current star and the last mark."""
    overview = take_overview(folder, now, telescope)
    queue, advice = overview.queue, overview.advice or advise(folder, telescope, now, now)
    if planning := _is_about_to_change(folder, overview, advice):
        advice = replace(advice, best=None, fallbacks=(), then=None, message="", warnings=[])
    cautions = [*(text for text in advice.warnings if text != NOT_REPLANNED), *_cautions(overview)]
    closed = overview.marked and overview.marked.is_closed(now)
    noon = timestamp(queue.day[0] if queue and queue.day[0] <= now else now - timedelta(days=1))
    current = advice.best.target if advice.best and not advice.message else None
    drawn = queue and queue.ranking and str(queue.night) == advice.night

    def page_of(star: str) -> str | None:
        link = f"report/stars/{file_stem(star)}/index.html"
        return link if (folder.root / link).exists() else None

    context = {
        "overview": overview,
        "queue": queue,
        "advice": advice,
        "current": current,
        "planning": planning,
        "outdated": NOT_REPLANNED in advice.warnings,
        "local": queue and now.astimezone(ZoneInfo(queue.timezone)).strftime("%H:%M"),
        "closed": closed,
        "interrupted": _interrupted(overview) if closed else None,
        "cautions": cautions,
        "problems": [*dict.fromkeys([*overview.problems, *(Problem("warning", text) for text in cautions)])],
        "marks": [mark for mark in overview.marks if (mark.until or mark.time) >= noon],
        "chart": night_chart(queue, overview.timeline, current, now) if queue and drawn else None,
        "page_of": page_of,
        "has_report": (folder.report / "index.html").exists(),
    }
    page = _templates.get_template("panels.html")
    html = {name: "".join(block(page.new_context(context))).strip() for name, block in page.blocks.items()}
    own = (mark.id for mark in reversed(overview.marks) if mark.telescope in ("", telescope))
    return {"panels": html, "telescope": telescope, "star": current, "last_mark": next(own, None)}


def _is_about_to_change(folder: Observatory, overview: Overview, advice: Advice) -> bool:
    """Return whether the daemon is replanning after a mark, and the observer has not chosen the star."""
    daemon, marked, best = overview.snapshot.daemon, overview.marked, advice.best
    if not (marked and daemon.running and not daemon.stalled and NOT_REPLANNED in advice.warnings):
        return False
    is_chosen = best and (best.under_way or best.kind == "sequence" or best.target in marked.plan.wanted)
    is_fresh = (state := file_state(folder.marks)) and time.time() - state[0] / 1e9 < REPLANNING_S
    return bool(is_fresh and not is_chosen and not marked.is_closed(overview.now))


def _interrupted(overview: Overview) -> str | None:
    """Return the star that was being exposed when the dome closed, until that is marked as ended."""
    if not overview.marked:
        return None
    marks = [mark for mark in overview.marked.marks if mark.kind != "closed"]
    started = under_way(marks, overview.marked.queue.noons, overview.now.timestamp())
    return started.target if started else None


def _cautions(overview: Overview) -> list[str]:
    """Return the warnings that bear on tonight, which are shown beside the star."""
    tonight = ("velocities are overdue", "rvqueue.toml: the sequence")
    return [
        *(clock_warnings(overview.all_marks, overview.now) if overview.advice else []),
        *[problem.message for problem in overview.problems if problem.message.startswith(tonight)][:2],
        *(overview.queue.warnings[:2] if overview.queue else []),
    ]
