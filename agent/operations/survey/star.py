"""One star of a survey: a pure function, for any executor."""

import csv
import io
import json
from dataclasses import asdict, dataclass

import numpy as np

from agent.export.sample_table import sample_columns
from agent.jobs.update import FitRequest, run_fit, summary_json
from inference import Posterior
from inference.model.density import log_prior

# For each model. Reweighting needs hundreds a star, and thousands of stars must still fit on a disk.
DRAWS = 1000


@dataclass(frozen=True)
class Refit:
    summary: str  # JSON, as `rvqueue fit` prints it
    samples: str  # CSV


def refit(request: FitRequest) -> Refit:
    posterior = run_fit(request, None)
    return refit_of(posterior, summary_json(posterior, request))


def refit_of(posterior: Posterior, summary: str) -> Refit:
    """Return what a survey keeps of a fit. The summary gains the jitter's prior, for `population`."""
    law = posterior.priors.jitter
    with_prior = json.loads(summary) | {"jitter_prior": {"law": type(law).__name__, **asdict(law)}}
    return Refit(json.dumps(with_prior), _samples_csv(posterior))


def _samples_csv(posterior: Posterior) -> str:
    """Draws of every model in the posterior's mixture, with weights that sum to 1."""
    rows = []
    for probability, model in posterior.mixture:
        samples = model.samples.take(slice(DRAWS if model.n_planets else 1))
        orbits = sample_columns(samples, ())
        columns = {
            "n_planets": np.full(len(samples), model.n_planets),
            "weight": np.full(len(samples), probability / len(samples)),
            "log_prior": log_prior(samples, posterior.priors, model.slots),
        } | {
            name: values
            for name, values in orbits.items()
            if not name.startswith(("trend", "drift", "epoch"))
        }
        rows += [[f"{value:.13g}" for value in row] for row in zip(*columns.values(), strict=True)]
    text = io.StringIO()
    # The last model has the most planets, and so every column.
    csv.writer(text, lineterminator="\n").writerows(
        [list(columns), *(row + [""] * (len(columns) - len(row)) for row in rows)]
    )
    return text.getvalue()
