"""Moved to `planner.sky.openings`."""

from planner.sky.openings import find_openings as find_openings
