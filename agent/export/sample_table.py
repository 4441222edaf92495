"""Posterior draws as a table, in the units that users see."""

import csv
import io

import numpy as np

from inference.model.samples import Samples
from inference.orbits.kernel import Floats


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


def as_csv(columns: dict[str, Floats]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*(values.tolist() for values in columns.values()), strict=True))
    return text.getvalue()
