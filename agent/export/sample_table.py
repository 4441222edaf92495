"""A posterior as tables, in the units that users see: its draws, and each measurement's residual."""

import numpy as np

from agent.export.csv_text import csv_text
from inference import Posterior
from inference.model.samples import Samples
from inference.orbits.kernel import Floats
from inference.results.decomposition import decomposed


def sample_columns(samples: Samples, instruments: tuple[str, ...]) -> dict[str, Floats]:
    """Return the draws by column, in days, m/s and degrees. `periastron` is the one nearest to `epoch`."""
    turns = samples.mean_anomaly / (2 * np.pi)
    orbits = {
        "period": samples.period,
        "k": samples.k,
        "e": samples.e,
        "omega": np.degrees(samples.omega) % 360,
        "periastron": samples.epoch - (turns - np.rint(turns)) * samples.period,
    }
    if sky := samples.sky:
        orbits |= {"inclination": np.degrees(sky.inclination), "node": np.degrees(sky.node) % 360}
    columns = {f"{name}_{j + 1}": orbits[name][:, j] for j in range(samples.n_planets) for name in orbits}
    for j, name in enumerate(instruments):
        columns |= {f"offset_{name}": samples.offset[:, j], f"jitter_{name}": samples.jitter[:, j]}
    if samples.steps is not None:
        columns |= {f"step_{j}": values for j, values in enumerate(samples.steps.T, start=1)}
    columns |= {"parallax": sky.parallax} if sky else {}
    columns |= {f"trend_{power}": values for power, values in enumerate(samples.trend.T, start=1)}
    if samples.noise and (drift := samples.noise.model.drift):
        columns["drift_1"], columns["drift_2"] = drift.rates(samples.noise.drift)
        columns["drift_epoch"] = np.full(len(samples), drift.epoch)
    return columns | ({"epoch": np.full(len(samples), samples.epoch)} if samples.trend.shape[1] else {})


def samples_csv(posterior: Posterior) -> str:
    """Return CSV of the equally weighted draws of the model shown."""
    return _as_csv(sample_columns(posterior.best.samples, posterior.data.instruments))


def residuals_csv(posterior: Posterior) -> str:
    """Return CSV in m/s, in which `rv` is the sum of the columns from `offset` to `residual`."""
    data, parts = posterior.data, decomposed(posterior)
    draws = parts.draws
    model = draws.velocity(data.bjd).mean(axis=1)
    orbits = {f"orbit_{j + 1}": draws.velocity(data.bjd, planet=j).mean(1) for j in range(draws.n_planets)}
    columns = {
        "bjd": data.bjd,
        "instrument": np.array(data.instrument),
        "rv": data.rv,
        "error": data.error,
        "offset": parts.offset,
        **orbits,
        "trend": np.round(model - sum(orbits.values()), 9) + 0.0,
        "activity": np.round(data.rv - parts.offset - model - parts.residual, 9) + 0.0,
        "residual": parts.residual,
        "error_with_jitter": parts.error,
        "used": parts.used.astype(int),
    }
    return _as_csv(columns)


def _as_csv(columns: dict[str, Floats]) -> str:
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return csv_text([*columns], (dict(zip(columns, row, strict=True)) for row in rows))
