"""Whether what is stated of two measurements lets them share a zero point, whatever their formats.

Readers keep a file's own words. They are interpreted here alone, so a corrected rule reaches stored rows.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from agent.measurements.measurement import DRS, Measurement
from agent.measurements.spectrographs import spectrograph_named

# DACE puts the version into a reduction's name: DRS-3-5, DRS-3.3.6-CCF.
_VERSION_IN_NAME = re.compile(r"drs[-_ ]?v?(\d+(?:[.-]\d+)+)")


class Provenance(NamedTuple):
    """The part of a measurement's origin that moves its zero point. Each is empty where it is not stated."""

    reduction: str
    product: str
    version: str
    mode: str

    def conflict(self, other: "Provenance") -> str:
        """The reason why the two cannot share a zero point, or "" if nothing stated is against it."""
        kinds = ("reductions", "products", "pipeline versions", "modes")
        for kind, a, b in zip(kinds, other, self, strict=True):
            if a and b and a != b and not (kind == "reductions" and _same_geneva_reduction(a, b)):
                return f"they are of different {kind}, {a} and {b}"
        return ""

    def joined(self, other: "Provenance") -> "Provenance":
        """The union of what the two state, for rows that share a zero point."""
        return Provenance(*(max(pair, key=len) for pair in zip(self, other, strict=True)))


def provenance_of(m: Measurement) -> Provenance:
    """A measurement's reduction, product, version and mode, normalised for comparison."""
    return _provenance(m.instrument, m.reduction, m.product, m.version, m.mode)


def era_of(m: Measurement) -> str:
    """The part of the stated era that marks a zero point: "15" for the EPRV standard's 15.1.6.

    KPF's 2.5 and 2.6 are separate eras, and so may be such eras of an instrument with no name.
    """
    known = spectrograph_named(m.instrument)
    decimal = not m.instrument or (known and known.name == "KPF")
    if decimal and m.era.count(".") == 1:
        return m.era.removesuffix(".0")
    return m.era.partition(".")[0]


@lru_cache(maxsize=1024)
def _provenance(instrument: str, reduction: str, product: str, version: str, mode: str) -> Provenance:
    reduction = reduction.lower()
    if named := _VERSION_IN_NAME.search(reduction):
        reduction, version = reduction.replace(named[0], DRS), version or named[1].replace("-", ".")
    # HARPS+NIRPS is HARPS's usual mode, with NIRPS exposing beside it.
    own_mode = mode.upper().partition("+")[0].strip()
    return Provenance(reduction, product, _major_version(version, instrument, reduction), own_mode)


def _major_version(version: str, instrument: str, reduction: str) -> str:
    """A version's first two numbers, as later ones mark patches; for two pipelines, the first alone.

    KPF's second number changes every few weeks. HARPS's old DRS, whose versions have just two numbers,
    went from 3.5 to 3.8 with the new fibres, which are an upgrade already.
    """
    found = re.search(r"\d+(?:\.\d+)*", version)
    if not found:
        return version
    numbers, known = found[0].split("."), spectrograph_named(instrument)
    name = known.name if known else ""
    old_drs = "harps drs 3" in reduction or (name.startswith("HARPS") and reduction.startswith(DRS))
    return ".".join(numbers[: 1 if name == "KPF" or (old_drs and len(numbers) == 2) else 2])


def _same_geneva_reduction(a: str, b: str) -> bool:
    """Whether one name of a Geneva reduction only says more than the other: `espresso drs g2` and `drs`."""
    fewer, more = sorted((set(re.split(r"[-_ ]+", name)) for name in (a, b)), key=len)
    return DRS in fewer and fewer <= more
