"""Do the occurrence rates of a real survey agree with those of a later catalogue of the same stars?

    python -m benchmarks.keck_survey --out DIR && python -m benchmarks.keck_population DIR

The reference is the California Legacy Survey's count of planets (Rosenthal et al. 2021) in each cell, divided
by that survey's own completeness, with Poisson errors. It had seven more years of data.
"""

import json
import subprocess
import sys

import numpy as np

from benchmarks.figures import figure, finish
from benchmarks.observatories import COMMAND

PERIODS, SIZES = "10,100,1000,5000", "10,30,300"
# Planets per 100 stars and their errors, in the order of the command's cells: by period, and then by K.
REFERENCE = ((1.3, 0.7), (2.6, 0.9), (2.2, 1.0), (3.6, 1.1), (4.2, 1.4), (4.1, 1.2))


def main(folder):
    command = [*COMMAND, "population", folder, "--periods", PERIODS, "--k", SIZES, "--json"]
    result = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    print(f"{result['n_stars']} stars", *result["flags"], sep="\n")
    for cell, (expected, error) in zip(result["cells"], REFERENCE, strict=True):
        low, median, high = (100 * cell["rate"][key] for key in ("low", "median", "high"))
        reach = np.hypot(error, median - low if median > expected else high - median)
        label = "{:g}–{:g} d, {:g}–{:g} m/s: planets per 100 stars".format(*cell["period"], *cell["k"])
        complete = cell["effective_stars"] / result["n_stars"]
        note = f"{low:.1f}–{high:.1f}; reference {expected} ± {error}; completeness {complete:.0%}"
        figure(label, median, at_least=expected - reach, at_most=expected + reach, note=note)
    finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
