"""Writes a survey's output folder. Each fit is saved as it ends, so a survey can go on where it stopped."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from agent.base.atomic import sweep_drafts, write_atomically
from agent.base.safe_text import file_stem, to_ascii
from agent.base.strict_json import json_text
from agent.export.csv_text import csv_text
from agent.export.sample_table import sample_columns
from agent.jobs.update import FitRequest, run_fit, summary_json
from agent.operations.wording.fit import signals_in_short
from inference import Posterior
from inference.model.density import log_prior

# For each model. Reweighting needs hundreds a star, and thousands of stars must still fit on a disk.
DRAWS = 1000
_FIRST_COLUMNS = ("target", "n_measurements", "n_planets", "converged", "flags", "problem", "samples")
_SIGNAL_COLUMNS = ("n_detected", "signals", "n_outliers", "activity_probability")
_MODEL_COLUMNS = ("probability", "log10_evidence", "log10_evidence_error")


class StarFiles(NamedTuple):
    summary: dict  # as `rvqueue fit --json` prints it, with the jitter's prior for `population`
    samples: str  # CSV


def fit_star(request: FitRequest) -> StarFiles:
    """Fit one star from scratch, and return the contents of its files. It is pure, for any executor."""
    posterior = run_fit(request, None)
    return star_files(posterior, summary_json(posterior, request))


def star_files(posterior: Posterior, summary: str) -> StarFiles:
    """Return the JSON summary, and draws of each model of the posterior with weights that sum to 1."""
    law, rows = posterior.priors.jitter, []
    for probability, model in posterior.mixture:
        samples = model.samples.take(slice(DRAWS if model.n_planets else 1))
        columns = {"log_prior": log_prior(samples, posterior.priors, model.slots)}
        columns |= sample_columns(samples, ())
        names = [name for name in columns if not name.startswith(("trend", "drift", "epoch"))]
        for draw in range(len(samples)):
            rows.append({"n_planets": model.n_planets, "weight": probability / len(samples)})
            rows[-1] |= {name: float(f"{columns[name][draw]:.13g}") for name in names}
    jitter_prior = {"law": type(law).__name__, **asdict(law)}
    # The last model has the most planets, and so every column.
    return StarFiles(json.loads(summary) | {"jitter_prior": jitter_prior}, csv_text(list(rows[-1]), rows))


class SurveyFolder:
    """stars.csv, and each star's files in fits/ and samples/."""

    def __init__(self, root: Path) -> None:
        self.table, self._fits, self._samples = root / "stars.csv", root / "fits", root / "samples"
        for folder in (self._fits, self._samples):
            folder.mkdir(exist_ok=True)
            sweep_drafts(folder)

    def has(self, star: str, made_from: str) -> bool:
        """Whether the star's files are whole, and were made from the inputs with this digest."""
        try:
            return self._read_fit(star)["made_from"] == made_from and self._samples_path(star).exists()
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return False

    def save(self, star: str, made_from: str, files: StarFiles) -> None:
        """Save a star's draws and then its fit, whose file is the sign that the star is done."""
        self._fit_path(star).unlink(missing_ok=True)
        write_atomically(self._samples_path(star), files.samples)
        fit = {"target": star, "made_from": made_from, **files.summary}
        write_atomically(self._fit_path(star), json_text(fit) + "\n")

    def write_table(self, stars: Iterable[str], problems: Mapping[str, str]) -> None:
        """Write stars.csv, with each star's results or, if it is in `problems`, its problem."""
        rows = [
            {"target": star} | ({"problem": problems[star]} if star in problems else self._row(star))
            for star in stars
        ]
        seen = dict.fromkeys(column for row in rows for column in row if column not in _FIRST_COLUMNS)
        order = sorted(
            seen, key=lambda name: (name not in _SIGNAL_COLUMNS, not name.startswith(_MODEL_COLUMNS))
        )
        write_atomically(self.table, csv_text([*_FIRST_COLUMNS, *order], rows))

    def _row(self, star: str) -> dict[str, object]:
        """Return the star's row of stars.csv, from its saved fit."""
        fit = self._read_fit(star)
        row = {name: fit[name] for name in ("n_measurements", "n_planets", "converged")}
        row["flags"] = to_ascii("; ".join(fit["flags"]))
        row["samples"] = f"samples/{self._samples_path(star).name}"
        for model in fit["models"]:
            row |= {f"{name}_{model['n_planets']}": model[name] for name in _MODEL_COLUMNS}
        for number, planet in enumerate(fit["planets"], start=1):
            for name, estimate in planet.items():
                row |= _columns(f"{name}_{number}", estimate)
        if fit.get("star_mass"):
            row |= {name: fit[name] or "not given" for name in ("star_mass", "star_mass_error")}
        noise = fit["noise"]
        figures = fit["n_detected"], signals_in_short(fit), len(fit["outliers"]), noise["probability"]
        row |= dict(zip(_SIGNAL_COLUMNS, figures, strict=True))
        row |= _columns("activity", noise["amplitude"]) | _columns("rotation", noise["rotation"])
        for number, signal in enumerate(fit["signals"], start=1):
            name = f"signal_{number}"
            row |= _columns(f"{name}_period", signal["period"]) | _columns(f"{name}_k", signal["k"])
            row |= {f"{name}_probability": signal["probability"], f"{name}_status": signal["status"]}
            row[f"{name}_reason"] = to_ascii(signal["reason"])
        return row

    def _read_fit(self, star: str) -> dict:
        return json.loads(self._fit_path(star).read_bytes())

    def _fit_path(self, star: str) -> Path:
        return self._fits / f"{file_stem(star)}.json"

    def _samples_path(self, star: str) -> Path:
        return self._samples / f"{file_stem(star)}.csv"


def _columns(name: str, estimate: dict[str, float] | None) -> dict[str, float]:
    """Return an estimate as the columns NAME, NAME_low and NAME_high; none for no estimate."""
    suffixes = {"median": "", "low": "_low", "high": "_high"}
    return {name + suffix: estimate[key] for key, suffix in suffixes.items()} if estimate else {}
