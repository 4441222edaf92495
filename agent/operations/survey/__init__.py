"""Refitting a whole archive: its stars (sources), the run (refitting) and its files (results, reading)."""
