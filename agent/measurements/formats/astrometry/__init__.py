"""Files of astrometry: Gaia's transits, and the Hipparcos–Gaia proper motions. Start at reading.py."""
