"""Sending a survey's unfinished stars through the table of jobs."""

import logging
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version

from agent.base.runtime import ShowProgress
from agent.jobs.keys import digest
from agent.jobs.table import Job, JobTable, Priority
from agent.jobs.update import FitRequest, failure_text
from agent.operations.survey.results import Results
from agent.operations.survey.sources import Source
from agent.operations.survey.star import Refit, refit

log = logging.getLogger(__name__)


@dataclass
class Tally:
    fitted: int = 0
    kept: int = 0  # from an earlier run
    problems: dict[str, str] = field(default_factory=dict)  # by star


def refit_all(
    source: Source,
    results: Results,
    jobs: JobTable,
    *,
    planets: int | None,
    noise: str | None,
    seed: int,
    timeout_s: float,
    show: ShowProgress,
) -> Tally:
    """Fits each star that `results` lacks, and writes the table. `noise` overrules the settings."""
    stars, tally, release = source.stars(), Tally(), version("rvqueue")

    def request(star: str) -> FitRequest:
        asked = source.request(star, planets, seed)
        return replace(asked, noise=noise or asked.noise)

    def job(star: str, key: str) -> Job:
        def done(result: Refit) -> None:
            results.save(star, key, result)
            tally.fitted += 1

        def failed(error: BaseException) -> None:
            tally.problems[star] = f"its fit failed: {failure_text(error)}"
            log.error("%s: %s", star, tally.problems[star])

        # The request is made again as the job starts, so that memory does not grow with the archive.
        return Job(
            key=(star, key),
            priority=Priority.FIT,
            prepare=lambda: partial(refit, request(star)),
            done=done,
            failed=failed,
            timeout_s=timeout_s,
        )

    for star in list(stars):
        asked = request(star)
        key = digest(asked.fingerprint, release)
        if not len(asked.data):  # all withdrawn
            stars.remove(star)
        elif results.has(star, key):
            tally.kept += 1
        else:
            jobs.want(star, job(star, key))
    for left in jobs.run_until_done():
        show("stars", len(stars) - left, len(stars))
    results.write_table(stars, tally.problems)
    return tally
