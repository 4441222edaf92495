"""Merging a star's files, in order of arrival, into the measurements that are fitted."""

from agent.measurements.merging.merged import Entry, Merged, merge

__all__ = ["Entry", "Merged", "merge"]
