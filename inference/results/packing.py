"""A posterior as bytes: numpy's .npz of plain arrays, one of which holds JSON. Nothing is a pickle."""

import hashlib
import io
import json
from dataclasses import astuple, fields, is_dataclass
from typing import Any

import numpy as np

from inference.model import priors as laws
from inference.model.astrometry import ProperMotions, SkyDraws
from inference.model.cycle import Cycle
from inference.model.drift import Drift
from inference.model.indicators import Regressor
from inference.model.noise import NOISE_FIELDS, NoiseDraws, NoiseModel, RotationLaw, learns_noise
from inference.model.priors import Priors
from inference.model.samples import FIELDS, ORBIT_FIELDS, Samples
from inference.model.star import ActivityPriors, AmplitudePrior, TimescalePrior
from inference.model.velocities import Velocities
from inference.results.posterior import Model, Posterior
from inference.results.signals import Signal, signals_of
from inference.results.vetting import Ground

# Format 1 lacks indicators and learned noise, and is still read.
_FORMAT = 2
# Raise this whenever a change to the method should reach the posteriors that are already stored.
_ALGORITHM = 5
_COLUMNS = ("bjd", "rv", "error")
_LAWS = {name: law for name, law in vars(laws).items() if isinstance(law, type) and is_dataclass(law)}
_LAWS[ProperMotions.__name__] = ProperMotions
_SKY = tuple(field.name for field in fields(SkyDraws))
_POSTERIOR = ("planets", "max_planets", "warm", "searched", "learned")
_NOISE = ("suspects", *NOISE_FIELDS)
_MODEL = ("log_evidence", "log_evidence_error", "probability", "converged", "rhat", "ess")


def pack(posterior: Posterior, *, with_signals: bool = False, star_mass: float | None = None) -> bytes:
    """Return the posterior as the bytes of an .npz archive."""
    arrays: dict[str, Any] = {name: getattr(posterior.data, name) for name in _COLUMNS}
    header = {name: getattr(posterior, name) for name in (*_POSTERIOR, "flags")}
    header |= {
        "format": _FORMAT,
        "drift": posterior.missed_mode_log_odds,
        "priors": _plain(posterior.priors),
        "instrument": posterior.data.instrument,
        "indicators": list(posterior.data.indicators),
        "steps": [step._replace(rows=step.rows.tolist()) for step in posterior.data.steps],
        "models": [],
    }
    arrays |= {f"indicator_{i}": values for i, values in enumerate(posterior.data.indicators.values())}
    if first := posterior.models[0].samples.noise:
        noise = first.model
        arrays |= {"rotation_edges": noise.rotation.edges, "rotation_shares": noise.rotation.shares}
        regressors = [astuple(each) for each in noise.regressors]
        header["noise"] = {
            "seen_in": noise.rotation.seen_in,
            "regressors": regressors,
            "runs": noise.runs,
            "transits": noise.transits,
            "priors": noise.priors,
            "cycle": noise.cycle and astuple(noise.cycle),
            "two_bands": noise.two_bands,
            "lasting": noise.lasting,
            "drift": noise.drift and astuple(noise.drift),
        }
    for i, model in enumerate(posterior.models):
        entry = {name: getattr(model, name) for name in (*_MODEL, "slots")}
        header["models"].append(entry | {"epoch": model.samples.epoch})
        arrays |= {f"{name}_{i}": getattr(model.samples, name) for name in FIELDS}
        if draws := model.samples.noise:
            arrays |= {f"{name}_{i}": getattr(draws, name) for name in _NOISE}
        if sky := model.samples.sky:
            arrays |= {f"sky_{name}_{i}": getattr(sky, name) for name in _SKY}
        if model.samples.steps is not None:
            arrays[f"steps_{i}"] = model.samples.steps
        if model.family is not None:
            arrays[f"family_{i}"] = model.family.astype(np.uint8)
    if with_signals:
        signals = signals_of(posterior, star_mass)
        entries = [vars(signal) | {"orbit": signal.orbit.epoch} for signal in signals]
        header |= {"star_mass": star_mass, "signals": entries}
        for i, signal in enumerate(signals):
            arrays[f"signal_{i}"] = np.stack([getattr(signal.orbit, name) for name in ORBIT_FIELDS])
    buffer, text = io.BytesIO(), json.dumps(header, default=lambda x: x.tolist())
    np.savez(buffer, header=np.frombuffer(text.encode(), dtype=np.uint8), **arrays)
    return buffer.getvalue()


def unpack(blob: bytes) -> Posterior:
    """Return a packed posterior of any format. Raises ValueError if the archive is damaged."""
    try:
        with np.load(io.BytesIO(blob), allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays["header"].tobytes())
        if header["format"] not in (1, _FORMAT):
            raise ValueError(f"format {header['format']}")
        header = {"learned": False, "indicators": [], "noise": None} | header
        indicators = {name: arrays[f"indicator_{i}"] for i, name in enumerate(header["indicators"])}
        noise = _noise_model(header["noise"], arrays) if header["noise"] else None
        bjd, rv, error = (arrays[name] for name in _COLUMNS)
        posterior = Posterior(
            data=Velocities(bjd, rv, error, header["instrument"], indicators, header.get("steps", ())),
            priors=_law(header["priors"]),
            models=tuple(_model(entry, arrays, i, noise) for i, entry in enumerate(header["models"])),
            flags=tuple(header["flags"]),
            missed_mode_log_odds=header["drift"],
            **{name: header[name] for name in _POSTERIOR},
        )
        if "signals" in header:
            signals = (_signal(entry, arrays[f"signal_{i}"]) for i, entry in enumerate(header["signals"]))
            posterior.stored_signals[header["star_mass"]] = tuple(signals)
        return posterior
    except Exception as cause:  # zipfile, numpy and json each fail in many ways of their own
        raise ValueError(f"the stored posterior cannot be read ({cause})") from cause


def fingerprint(
    data: Velocities, priors: Priors, planets: int | None, max_planets: int, noise: str | None = None
) -> str:
    """Return a digest that two fits share exactly when their data, priors, models and method are the same."""
    learned = learns_noise(noise, planets, priors, data)
    indicators = data.indicators if learned else {}
    asked = [_ALGORITHM, _plain(priors), planets, max_planets, learned, data.instrument, list(indicators)]
    asked += [step._replace(rows=step.rows.tolist()) for step in data.steps]
    digest = hashlib.sha256(json.dumps(asked).encode())
    for column in (*(getattr(data, name) for name in _COLUMNS), *indicators.values()):
        digest.update(column.tobytes())
    return digest.hexdigest()


def _signal(entry: dict[str, Any], orbit: Any) -> Signal:
    """Return a stored signal, from its header entry and its array of orbital elements."""
    columns: dict[str, Any] = dict.fromkeys(FIELDS, np.empty((orbit.shape[1], 0)))
    samples = Samples(epoch=entry["orbit"], **columns | dict(zip(ORBIT_FIELDS, orbit, strict=True)))
    entry.update(orbit=samples, grounds=tuple(Ground(*each) for each in entry["grounds"]))
    return Signal(**entry)


def _noise_model(entry: dict[str, Any], arrays: dict[str, Any]) -> NoiseModel:
    """Return the stored noise model, with defaults for what earlier releases did not store."""
    rotation = RotationLaw(arrays["rotation_edges"], arrays["rotation_shares"], tuple(entry["seen_in"]))
    regressors = tuple(Regressor(*each) for each in entry["regressors"])
    runs, transits = (tuple((first, last) for first, last in entry[name]) for name in ("runs", "transits"))
    *amplitudes, short_time, long_time = entry.get("priors") or _early_noise_priors(entry)
    priors = [*map(AmplitudePrior._make, amplitudes), *map(TimescalePrior._make, (short_time, long_time))]
    drift, cycle = entry.get("drift"), entry.get("cycle")
    return NoiseModel(
        rotation,
        regressors,
        runs,
        transits,
        ActivityPriors._make(priors),
        lasting=entry.get("lasting"),
        drift=drift and Drift(*drift),
        cycle=cycle and Cycle(cycle[0], np.array(cycle[1]), np.array(cycle[2]), tuple(cycle[3])),
        two_bands=entry.get("two_bands", False),
    )


def _early_noise_priors(entry: dict[str, Any]) -> list[tuple[float, ...]]:
    """Return the fields of `ActivityPriors` of releases 0.2 and 0.3, which did not store them."""
    (short, long, spots), factors = entry.get("levels", (0, 0, 0)), entry.get("factors", (1, 1))
    amplitudes = (0.7, 2.5, short), (1.6 * factors[0], 1.5, long), (0.7 * factors[1], 2.5, spots)
    return [*amplitudes, (0.25, 1.0), (400, 1.1)]


def _model(entry: dict[str, Any], arrays: dict[str, Any], i: int, noise: NoiseModel | None) -> Model:
    """Return the stored model number `i`, from its header entry and the archive's arrays."""
    own = {name.removesuffix(f"_{i}"): values for name, values in arrays.items() if name.endswith(f"_{i}")}
    own.setdefault("drift", np.empty((len(own["period"]), 0)))  # stored before drifts were
    draws = NoiseDraws(model=noise, **{name: own[name] for name in _NOISE}) if noise else None
    sky = SkyDraws(**{name: own[f"sky_{name}"] for name in _SKY}) if "sky_node" in own else None
    columns = {name: own[name] for name in FIELDS}
    return Model(
        samples=Samples(epoch=entry["epoch"], noise=draws, sky=sky, steps=own.get("steps"), **columns),
        slots=tuple(entry["slots"]),
        family=own["family"].astype(np.int64) if "family" in own else None,
        **{name: entry[name] for name in _MODEL},
    )


def _plain(value: Any) -> Any:
    """Return a prior, or any nesting of priors, as values that JSON can hold."""
    if is_dataclass(value):
        parts = {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
        return {"law": type(value).__name__} | parts
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, str):
        return value
    return int(value) if value == int(value) else float(value)


def _law(value: Any) -> Any:
    """Return the prior that `_plain` wrote."""
    if isinstance(value, dict):
        return _LAWS[value["law"]](**{name: _law(item) for name, item in value.items() if name != "law"})
    return tuple(map(_law, value)) if isinstance(value, list) else value
