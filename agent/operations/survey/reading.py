"""Reading a survey's output folder again, star by star, for a population study."""

import csv
import json
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import get_args

import numpy as np

from agent.base.errors import InputError
from agent.base.safe_text import printable
from inference.model.priors import JitterLaw
from inference.orbits.kernel import Floats
from inference.population.stars import ModelDraws, SurveyStar, transit_times, without_transiting
from inference.results.detection_limits import DetectionLimits

_ORBIT = ("period", "k", "e")
_JITTER_LAWS = {law.__name__: law for law in get_args(JitterLaw)}


def survey_rows(table: Path) -> list[dict[str, str]]:
    """Return the rows of a survey's stars.csv. Raises InputError for any other table."""
    with table.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = list(csv.DictReader(file))
    if not rows or not {"target", "samples"} <= rows[0].keys():
        raise InputError(printable(f"{table} is not a survey's table of stars: run `rvqueue survey` again"))
    return rows


def read_star(root: Path, row: dict[str, str]) -> SurveyStar | str:
    """Return the draws and evidences of the star in a row of stars.csv, or why it must be left out."""
    if not row["samples"]:
        return "their fits failed"
    samples = root / "samples" / Path(row["samples"]).name
    try:
        return _star(json.loads((root / "fits" / f"{samples.stem}.json").read_bytes()), samples.read_text())
    except (FileNotFoundError, ValueError, LookupError, TypeError) as error:
        fault = f"the results of {row['target']} are missing or damaged ({error!s:.80})"
        cure = f"delete samples/{samples.name}, and run `rvqueue survey` again"
        raise InputError(printable(f"{root}: {fault}: {cure}")) from None


def _star(fit: dict, samples: str) -> SurveyStar | str:
    """Return a star from its fit's summary and its CSV of draws, or why it must be left out."""
    evidences = {model["n_planets"]: model["log10_evidence"] * math.log(10) for model in fit["models"]}
    transiting = min(evidences)
    tables = dict(_tables(samples, with_transits=transiting > 0))
    tables.setdefault(0, np.zeros((1, 1)))  # a model without planets needs no draws
    if len(evidences) < 2 or not evidences.keys() <= tables.keys():
        return "they were fitted with a stated number of planets, not with `auto`"
    models, transits = [], []
    for count in range(transiting, max(evidences) + 1):
        log_prior, orbits = tables[count][:, 0], tables[count][:, 1:]
        period, k, e, *phase = np.hsplit(orbits, 5 if transiting else 3)
        models.append(ModelDraws(log_evidence=evidences[count], log_prior=log_prior, period=period, k=k, e=e))
        if transiting:
            transits.append(transit_times(period, e, np.radians(phase[0]), phase[1]))
    if (unknown := without_transiting(models, transits) if transiting else models) is None:
        return "their transiting planets cannot be told from their others"
    jitters = (instrument["jitter"] for instrument in fit["instruments"].values())
    law, rows = dict(fit.get("jitter_prior", {})), fit.get("detection_limits")  # since version 0.4
    limits = (np.array([row[name] for row in rows or ()]) for name in ("period", "k_50", "k_90"))
    return SurveyStar(
        name=fit["target"],
        models=tuple(map(_compact, unknown)),
        jitters=tuple((jitter["low"], jitter["median"], jitter["high"]) for jitter in jitters),
        jitter_prior=_JITTER_LAWS[law.pop("law")](**law) if law else None,
        limits=None if rows is None else DetectionLimits(*limits),
    )


def _tables(samples: str, with_transits: bool) -> Iterator[tuple[int, Floats]]:
    """Yield each model's number of planets and its draws, with columns log_prior, periods, Ks, es, …."""
    header, *lines = samples.splitlines()
    places = {name: index for index, name in enumerate(header.split(","))}
    quantities = (*_ORBIT, "omega", "periastron") if with_transits else _ORBIT
    for first_cell, rows in groupby(lines, lambda line: line[: line.index(",")]):
        count = int(first_cell)
        names = ["log_prior", *(f"{name}_{j + 1}" for name in quantities for j in range(count))]
        table = np.loadtxt(rows, delimiter=",", usecols=[places[name] for name in names], ndmin=2)
        if not np.isfinite(table).all() or (table[:, 1 : 1 + count] <= 0).any():
            raise ValueError("a draw is not a possible orbit")
        yield count, table


def _compact(model: ModelDraws) -> ModelDraws:
    """Return the draws in single precision, so that thousands of stars fit in memory."""
    arrays = {name: getattr(model, name).astype(np.float32) for name in ("log_prior", *_ORBIT)}
    return replace(model, **arrays)
