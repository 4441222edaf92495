"""A survey's output folder. A star's fit is saved as it ends, so a survey can go on where it stopped."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from agent.base.atomic import sweep_drafts, write_atomically
from agent.base.safe_text import file_stem, to_ascii
from agent.base.strict_json import json_text
from agent.export.csv_text import csv_text
from agent.operations.survey.star import Refit
from agent.operations.wording.fit import signals_in_short

_FIRST_COLUMNS = ("target", "n_measurements", "n_planets", "converged", "flags", "problem", "samples")
_OF_THE_SIGNALS = ("n_detected", "signals", "n_outliers", "activity_probability")
_OF_A_MODEL = ("probability", "log10_evidence", "log10_evidence_error")


class Results:
    def __init__(self, root: Path) -> None:
        self.table, self._fits, self._samples = root / "stars.csv", root / "fits", root / "samples"
        for folder in (self._fits, self._samples):
            folder.mkdir(exist_ok=True)
            sweep_drafts(folder)

    def has(self, star: str, made_from: str) -> bool:
        try:
            return self._fit(star)["made_from"] == made_from and self._samples_of(star).exists()
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return False

    def save(self, star: str, made_from: str, refit: Refit) -> None:
        """Saves a star's draws and then its fit, whose file is the sign that the star is done."""
        self._fit_of(star).unlink(missing_ok=True)
        write_atomically(self._samples_of(star), refit.samples)
        fit = {"target": star, "made_from": made_from, **json.loads(refit.summary)}
        write_atomically(self._fit_of(star), json_text(fit) + "\n")

    def write_table(self, stars: Iterable[str], problems: Mapping[str, str]) -> None:
        rows = [
            {"target": star} | ({"problem": problems[star]} if star in problems else self._row(star))
            for star in stars
        ]
        seen = dict.fromkeys(column for row in rows for column in row if column not in _FIRST_COLUMNS)
        order = sorted(seen, key=lambda name: (name not in _OF_THE_SIGNALS, not name.startswith(_OF_A_MODEL)))
        write_atomically(self.table, csv_text([*_FIRST_COLUMNS, *order], rows))

    def _row(self, star: str) -> dict[str, object]:
        fit = self._fit(star)
        row = {name: fit[name] for name in ("n_measurements", "n_planets", "converged")}
        row |= {
            "flags": to_ascii("; ".join(fit["flags"])),
            "samples": f"samples/{self._samples_of(star).name}",
        }
        for model in fit["models"]:
            row |= {f"{name}_{model['n_planets']}": model[name] for name in _OF_A_MODEL}
        for number, planet in enumerate(fit["planets"], start=1):
            for name, estimate in planet.items():
                row |= _columns(f"{name}_{number}", estimate)
        if fit.get("star_mass"):
            row |= {name: fit[name] or "not given" for name in ("star_mass", "star_mass_error")}
        noise = fit["noise"]
        figures = fit["n_detected"], signals_in_short(fit), len(fit["outliers"]), noise["probability"]
        row |= dict(zip(_OF_THE_SIGNALS, figures, strict=True))
        row |= _columns("activity", noise["amplitude"]) | _columns("rotation", noise["rotation"])
        for number, signal in enumerate(fit["signals"], start=1):
            name = f"signal_{number}"
            row |= _columns(f"{name}_period", signal["period"]) | _columns(f"{name}_k", signal["k"])
            row |= {f"{name}_probability": signal["probability"], f"{name}_status": signal["status"]}
            row[f"{name}_reason"] = to_ascii(signal["reason"])
        return row

    def _fit(self, star: str) -> dict:
        return json.loads(self._fit_of(star).read_bytes())

    def _fit_of(self, star: str) -> Path:
        return self._fits / f"{file_stem(star)}.json"

    def _samples_of(self, star: str) -> Path:
        return self._samples / f"{file_stem(star)}.csv"


def _columns(name: str, estimate: dict[str, float] | None) -> dict[str, float]:
    """An estimate as the columns NAME, NAME_low and NAME_high."""
    return (
        {name: estimate["median"], f"{name}_low": estimate["low"], f"{name}_high": estimate["high"]}
        if estimate
        else {}
    )
