"""Choosing one of the velocities that a pipeline writes for each exposure."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from agent.base.words import counted
from agent.measurements.measurement import Caveat
from agent.measurements.merging.copies import Copy
from agent.measurements.merging.provenance import provenance_of
from planner.model.telescope import instrument_key


def unused_products(copies: Iterable[Copy]) -> dict[Copy, Copy]:
    """A map from each row of an unused pipeline product to the row of its exposure that is used.

    The product that covers most exposures counts, whichever arrives first, since products differ in
    zero point. One that the user has given a `zero_point` comes before it.
    """
    exposures: dict[tuple, list[Copy]] = defaultdict(list)
    for copy in copies:
        if (m := copy.measurement).product:
            start = m.exposure or round(m.bjd, 4)
            exposures[instrument_key(m.instrument), m.reduction, provenance_of(m).version, start].append(copy)
    covered = Counter(
        (key[0], product)
        for key, group in exposures.items()
        for product in {c.measurement.product for c in group}
    )
    unused: dict[Copy, Copy] = {}
    for (instrument, *_), group in exposures.items():
        ranks = {
            copy: (not m.zero_point, -covered[instrument, m.product], m.product, -copy.arrival)
            for copy in group
            for m in [copy.measurement]
        }
        best = min(group, key=ranks.__getitem__)
        unused |= {copy: best for copy in group if copy.measurement.product != best.measurement.product}
    return unused


def product_caveats(unused: dict[Copy, Copy]) -> list[Caveat]:
    """A caveat for each product that is set aside, given the result of `unused_products`."""
    choices = Counter((best.measurement.product, copy.measurement.product) for copy, best in unused.items())
    return [
        Caveat(
            f"{used} is used, and {counted(count, 'file')} of {other} set aside, as one exposure counts once",
            f'zero_point = "{other}" for the files of {other}, to use those',
        )
        for (used, other), count in choices.items()
    ]
