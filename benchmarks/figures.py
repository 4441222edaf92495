"""Printing a measured figure beside its aim."""

import sys
import time

_missed = []


def figure(label, value, unit="", *, at_least=None, at_most=None, note=""):
    bounds = [f"{sign} {aim:.4g}" for sign, aim in (("≥", at_least), ("≤", at_most)) if aim is not None]
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    aim = f"aim {', '.join(bounds)}{'' if met else ': MISSED'}" if bounds else ""
    print(f"{label:<62}{value:>10.4g} {unit:<6}{aim:<23} {note}".rstrip(), flush=True)
    if not met:
        _missed.append(label)


def timed(work, *arguments, **options):
    """The seconds that it took, and its result."""
    started = time.perf_counter()
    result = work(*arguments, **options)
    return time.perf_counter() - started, result


def finish():
    sys.exit(f"{len(_missed)} aims missed" if _missed else 0)
