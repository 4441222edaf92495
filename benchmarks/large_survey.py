"""The survey of `scale` with ten times the stars, which may cost eleven times as much."""

import tempfile
from pathlib import Path

from benchmarks.figures import figure, finish
from benchmarks.scale import survey

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        usual, large = (survey(Path(scratch, str(stars)), stars) for stars in (500, 5000))
    for label, value in large.items():
        figure(f"5,000 stars: {label}", value / usual[label], "times", at_most=11, note=f"{value:.4g}")
    finish()
