"""Requests for observatories that do their own scheduling: their formats, portals and records."""
