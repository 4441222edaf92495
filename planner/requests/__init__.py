"""Requests for a queue observatory: the planned visits, each with the windows in which it may be made."""
