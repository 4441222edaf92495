"""Goals finished in the two simulated semesters, and how well the chances come true. See `campaigns`."""

from benchmarks.campaigns import main

if __name__ == "__main__":
    main("candidates", "mixed")
