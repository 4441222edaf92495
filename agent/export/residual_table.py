"""Each measurement with the parts of the fitted model and its residual, as CSV."""

import numpy as np

from agent.export.queue_files import spreadsheet_cell
from agent.export.sample_table import as_csv
from inference import Posterior
from inference.results.decomposition import decomposed


def residual_table(posterior: Posterior) -> str:
    """Return CSV in m/s, in which `rv` is the sum of the columns from `offset` to `residual`."""
    data, parts = posterior.data, decomposed(posterior)
    model = parts.draws.velocity(data.bjd).mean(axis=1)
    orbits = {
        f"orbit_{j + 1}": parts.draws.velocity(data.bjd, planet=j).mean(axis=1)
        for j in range(parts.draws.n_planets)
    }
    columns = {
        "bjd": data.bjd,
        "instrument": np.array([spreadsheet_cell(name) for name in data.instrument]),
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
    return as_csv(columns)
