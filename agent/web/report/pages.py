"""The report's HTML. The templates escape every value."""

from collections.abc import Collection, Sequence

from agent.base.safe_text import file_stem
from agent.export.proposal import likeliest_first
from agent.export.queue_files import Document
from agent.operations.overview import Overview
from agent.operations.wording import fit, semester
from agent.operations.wording.queue import night_facts, night_title
from agent.store.snapshot import StarStatus
from agent.web.templating import templates

_CAPTIONS = {
    "data": "The measurements less what indicators explain (outliers ringed), posterior curves and gain.",
    "predictive": "What the velocity is expected to be at the best time. The wider, the more it will teach.",
    "activity": "The learned activity, through the velocities less all orbits, and through the indicators.",
    "fit": "The model, its residuals, and each orbit folded with all else taken out. Bars include jitter.",
    "sky": "The star about the barycentre. Gaia measures a transit only along its bar.",
    "corner": "The posterior's draws.",
    "limits": "Detection limits: one more planet, on a circular orbit in the shaded part, would be secure.",
    "traces": "Four chains continued from the posterior, and their autocorrelation.",
}


def index_page(nights: Sequence[Overview], plan: Document | None, with_pages: Collection[str]) -> str:
    """Return the HTML of the front page: each night, and the semester. Stars in `with_pages` are links."""
    queue = nights[0].queue
    title = "All telescopes" if len(nights) > 1 else night_title(queue) if queue else "No queue yet"
    return _templates.get_template("index.html").render(
        title=title,
        overview=nights[0],
        nights=nights,
        plan=plan,
        planned=likeliest_first(plan) if plan else [],
        words=semester,
        with_pages=with_pages,
    )


def night_image(telescope: str) -> str:
    """Return the file name of a telescope's altitude chart."""
    return f"night-{file_stem(telescope)}.png" if telescope else "night.png"


def star_page(overview: Overview, star: StarStatus, files: Sequence[str], trouble: str | None) -> str:
    """Return the HTML of a star's page, which shows the PNG images among `files` and links to the others."""
    assert star.fit
    row = overview.rows.get(star.target)
    plots = [name.removesuffix(".png") for name in files if name.endswith(".png")]
    doubts = [*map(str, overview.problems_of(star)), trouble]
    return _templates.get_template("star.html").render(
        title=star.target,
        overview=overview,
        fit=star.fit,
        row=row,
        facts=night_facts(overview.queue, row) if overview.queue and row else [],
        doubts=list(filter(None, doubts)),
        words=fit,
        for_a_paper=[name for name in files if not name.endswith(".png")],
        plots=[(name, _CAPTIONS[name.partition("-")[0]]) for name in plots if name != "evidence"],
        has_evidence="evidence" in plots,
    )


_templates = templates("agent.web.report", night_image)
