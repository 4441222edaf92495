"""The parts of the observer's page, as HTML by the id of the element that shows each."""

from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from agent.base.folder import Observatory
from agent.base.safe_text import file_stem
from agent.base.words import clock, counted
from agent.export.starlist import coordinates
from agent.operations.advice import NOT_REPLANNED, advise
from agent.operations.marking import clock_warnings, what_happened
from agent.operations.overview import Overview, take_overview
from agent.operations.wording.health import arrival_words, health_words
from agent.operations.wording.queue import exposures, place
from agent.web.live.chart import night_chart
from agent.web.templating import templates

_templates = templates(
    "agent.web.live",
    arrival_words,
    clock,
    coordinates,
    counted,
    exposures,
    health_words,
    place,
    what_happened,
)


def panels(folder: Observatory, telescope: str, now: datetime) -> dict[str, Any]:
    """What the page's script polls for. Each block of the template is one of its `panels`."""
    overview = take_overview(folder, now, telescope)
    queue, advice = overview.queue, overview.advice or advise(folder, telescope, now, now)
    current = advice.best.target if advice.best and not advice.message else None
    drawn = queue and queue.ranking and str(queue.night) == advice.night

    def page_of(star: str) -> str | None:
        link = f"report/stars/{file_stem(star)}/index.html"
        return link if (folder.root / link).exists() else None

    template = _templates.get_template("panels.html")
    context = template.new_context(
        {
            "overview": overview,
            "queue": queue,
            "advice": advice,
            "current": current,
            "replanning": NOT_REPLANNED in advice.warnings and overview.snapshot.daemon.running,
            "local": queue and now.astimezone(ZoneInfo(queue.timezone)).strftime("%H:%M"),
            "closed": overview.marked and overview.marked.is_closed(now),
            "cautions": [*(text for text in advice.warnings if text != NOT_REPLANNED), *_cautions(overview)],
            "chart": night_chart(queue, overview.timeline, current, now) if queue and drawn else None,
            "page_of": page_of,
            "has_report": (folder.report / "index.html").exists(),
        }
    )
    html = {name: "".join(block(context)).strip() for name, block in template.blocks.items()}
    last_mark = next(
        (mark.id for mark in reversed(overview.marks) if mark.telescope in ("", telescope)), None
    )
    return {"panels": html, "telescope": telescope, "star": current, "last_mark": last_mark}


def _cautions(overview: Overview) -> list[str]:
    """The warnings that bear on the night. The others are shown with the daemon's health."""
    tonight = ("velocities are overdue", "rvqueue.toml: the sequence")
    return [
        *(clock_warnings(overview.all_marks, overview.now) if overview.advice else []),
        *[problem.message for problem in overview.problems if problem.message.startswith(tonight)][:2],
        *(overview.queue.warnings[:2] if overview.queue else []),
    ]
