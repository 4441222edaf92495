"""Fits every star of an archive through the table of jobs, keeping the results of an earlier run."""

import logging
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from math import inf
from pathlib import Path

from agent.base.errors import InputError, failure_text
from agent.base.locks import exclusive
from agent.base.runtime import ShowProgress
from agent.base.safe_text import printable
from agent.jobs.executor import open_executor, usable_cores
from agent.jobs.keys import digest
from agent.jobs.table import Job, JobTable, Priority
from agent.jobs.update import FitRequest
from agent.operations.survey.results import StarFiles, SurveyFolder, fit_star
from agent.operations.survey.sources import SurveySource, open_source, record_inputs, survey_settings


@dataclass
class Survey:
    """The options of one survey, and the numbers of stars and files that `run` has dealt with."""

    out: Path
    planets: int | None  # for stars that the target list gives no number
    noise: str | None  # overrules the settings
    seed: int
    fitted: int = 0
    kept: int = 0  # stars whose results of an earlier run still hold
    problems: dict[str, str] = field(default_factory=dict)  # by star
    unreadable: int = 0  # files

    def run(self, folder: Path, config: Path | None, show: ShowProgress) -> None:
        """Fit each star of the folder that `out` lacks, and write the table of stars."""
        with open_source(
            folder, survey_settings(folder, config), out=self.out, now=datetime.now(UTC)
        ) as source:
            if not source.stars():
                raise InputError(printable(f"{folder} holds no measurement that can be read"))
            self.out.mkdir(parents=True, exist_ok=True)
            busy = printable(f"another survey is writing to {self.out}: wait for it to end")
            with exclusive(self.out / ".lock", busy):
                self._fit_all(source, SurveyFolder(self.out), show)
                record_inputs(self.out, folder, None if config else source, datetime.now(UTC))
        self.unreadable = source.refused

    def _fit_all(self, source: SurveySource, results: SurveyFolder, show: ShowProgress) -> None:
        """Fit and save each star whose saved results are missing or stale, and write stars.csv."""
        service, stars, release = source.settings.service, source.stars(), version("rvqueue")
        # A cluster is sent enough to keep it busy. Jobs wait there for an unknown time, so none times out.
        workers = 1000 if service.cluster else service.workers or usable_cores()

        def request(star: str) -> FitRequest:
            asked = source.request(star, self.planets, self.seed)
            return replace(asked, noise=self.noise or asked.noise)

        def done(star: str, key: str, files: StarFiles) -> None:
            results.save(star, key, files)
            self.fitted += 1

        def failed(star: str, error: BaseException) -> None:
            self.problems[star] = f"its fit failed: {failure_text(error)}"
            logging.error("%s: %s", star, self.problems[star])

        def job(star: str, key: str) -> Job:
            return Job(
                key=(star, key),
                priority=Priority.FIT,
                prepare=lambda: partial(fit_star, request(star)),  # made again, so that memory stays flat
                done=partial(done, star, key),
                failed=partial(failed, star),
                timeout_s=inf if service.cluster else service.fit_timeout_s,
            )

        with open_executor(workers=workers + 1, cluster=service.cluster) as executor:
            jobs = JobTable(executor, workers, retry=False)
            for star in list(stars):
                if not len((asked := request(star)).data):  # all withdrawn
                    stars.remove(star)
                elif results.has(star, key := digest(asked.fingerprint, release)):
                    self.kept += 1
                else:
                    jobs.want(star, job(star, key))
            for left in jobs.run_until_done():
                show("stars", len(stars) - left, len(stars))
        results.write_table(stars, self.problems)
