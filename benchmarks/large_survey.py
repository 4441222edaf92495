"""The survey of `scale` with ten times the stars, which may cost eleven times its aims."""

from benchmarks.figures import finish
from benchmarks.scale import surveys

if __name__ == "__main__":
    surveys(stars=5000, times=11)
    finish()
