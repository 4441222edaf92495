"""The fit's offsets: each series split at its spectrograph's upgrades, named, and explained in caveats."""

import re
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from agent.base.julian import calendar_day
from agent.base.words import counted
from agent.measurements.measurement import Caveat
from agent.measurements.merging.boundaries import Boundary, boundaries_of
from agent.measurements.merging.copies import Copy
from agent.measurements.merging.provenance import era_of
from agent.measurements.merging.series import Series
from agent.measurements.spectrographs import USUAL_MODES, spectrograph_named

UNNAMED = "unknown"
# An instrument's name that says which era it means, as CORALIE14 and HARPS-pre do.
_NAMED_ERA = re.compile(r"(\d\d|pre|post|\+)$", re.I)


@dataclass(eq=False)
class _Era:
    """A series' rows between two upgrades, and the name of their zero point. `end` is the last BJD used."""

    series: Series
    copies: list[Copy]
    label: str = UNNAMED

    def __post_init__(self) -> None:
        self.used = [copy for copy in self.copies if copy.is_used]
        self.end = max((copy.tdb for copy in self.used), default=0)


def zero_points_of(all_series: list[Series]) -> tuple[dict[Copy, str], list[Boundary], list[Caveat]]:
    """Each row's zero point by name, the doubtful boundaries within them, and a caveat for each decision."""
    found: dict[Copy, str] = {}
    boundaries: list[Boundary] = []
    caveats = list(_unnamed_instrument_caveats(all_series))
    for key in dict.fromkeys(series.instrument for series in all_series):
        own = [series for series in all_series if series.instrument == key]
        name = own[0].copies[0].measurement.instrument if key else UNNAMED
        eras = [era for series in own for era in _split_into_eras(series, name)]
        _name_eras(eras, name)
        found |= {copy: era.label for era in eras for copy in era.copies}
        caveats += _split_caveats([era for era in eras if era.used])
        for era in eras:
            if era.used and not era.series.named:
                settled = any(copy.measurement.era or copy.measurement.across_upgrades for copy in era.used)
                upgrades = () if settled else _upgrade_dates(era.series, name)
                boundaries += boundaries_of(era.label, era.used, upgrades, era.series.doubtful)
                caveats += _merge_caveats(era)
    return found, boundaries, caveats + [boundary.caveat for boundary in boundaries]


def _upgrade_dates(series: Series, instrument: str) -> tuple[float, ...]:
    """The Julian dates of an instrument's upgrades; none if its name or the user settles its era."""
    known = spectrograph_named(instrument)
    return known.upgrades if known and not (series.named or _NAMED_ERA.search(instrument)) else ()


def _split_into_eras(series: Series, instrument: str) -> list[_Era]:
    """A series' rows grouped by the era that they state, or else by the dates of known upgrades.

    A table that spans an upgrade may be corrected for it, so its series' tables stay whole for the fit to
    judge. No table is corrected for an upgrade that came after it.
    """
    copies, upgrades = series.copies, _upgrade_dates(series, instrument)
    tables = defaultdict(list)
    for copy in copies:
        if not copy.measurement.raw:
            tables[copy.arrival].append(bisect(upgrades, copy.tdb))
    corrected = {era for own in tables.values() for era in range(min(own), max(own))}
    if any(copy.measurement.across_upgrades for copy in copies):
        return [_Era(series, copies)]
    stated = {copy: era_of(copy.measurement) for copy in copies if copy.measurement.era and not series.named}
    stated_at = {bisect(upgrades, copy.tdb): era for copy, era in reversed(stated.items())}
    eras: dict[str | int, list[Copy]] = defaultdict(list)
    for copy in copies:
        by_date = bisect(upgrades, copy.tdb)
        while by_date in corrected and not copy.measurement.raw:
            by_date += 1
        eras[stated.get(copy) or stated_at.get(by_date) or by_date].append(copy)
    return sorted((_Era(series, group) for group in eras.values()), key=lambda era: era.end)


def _name_eras(eras: list[_Era], instrument: str) -> None:
    """Name the eras in place. The latest has the plain name; others add their last day or rarer mode."""
    modes = Counter(era.series.stated.mode for era in eras for _ in era.used)
    usual = max(modes, key=lambda mode: (mode in USUAL_MODES, modes[mode]), default="")
    taken: set[str] = set()
    for era in sorted(eras, key=lambda era: -era.end):
        mode = era.series.stated.mode
        name = f"{instrument} ({mode})" if mode and mode != usual else instrument
        era.label = f"{name} (until {calendar_day(era.end)})" if name in taken and era.end else name
        while era.end and era.label in taken:
            era.label += "'"
        taken.add(era.label)


def _split_caveats(eras: list[_Era]) -> Iterator[Caveat]:
    """Yields a caveat for each two neighbouring eras, with the reason why their zero points differ."""
    for one, other in pairwise(eras):
        split = f"{one.label} has its own zero point, apart from {other.label}, because"
        if one.series is other.series:
            yield Caveat(f"{split} the spectrograph was changed between them", "split_upgrades = false")
        elif not (one.series.named and other.series.named):
            reason = other.series.stated.conflict(one.series.stated) or other.series.reason
            named = one.series.named or other.series.named
            yield Caveat(
                f"{split} {'the settings say so' if named else reason or 'they are of different reductions'}",
                f'zero_point = "{named or "one"}" for the files of both',
            )


def _merge_caveats(era: _Era) -> Iterator[Caveat]:
    """A caveat for each way in which rows of one zero point differ, though not so as to split them."""
    kept = f"{era.label} keeps one zero point"
    if era.series.revised:
        text = f"{kept}: {counted(era.series.revised, 'exposure')} came again with another velocity"
        yield Caveat(f"{text}, which is no proof of a common shift", 'zero_point = "new" for the later file')
    for field in ("instrument", "reduction", "version", "mode", "era"):
        values = sorted({getattr(copy.measurement, field) for copy in era.used})
        if len(values) > 1 and (field in ("instrument", "reduction") or len({*values} - {""}) > 1):
            shown = f"{values[0] or 'none stated'}{', …' * (len(values) > 2)}, {values[-1]}"
            text = f"{kept} though its {field} differs ({shown}), as no such difference is known to move it"
            yield Caveat(text, 'zero_point = "new" for the later files')


def _unnamed_instrument_caveats(all_series: list[Series]) -> Iterator[Caveat]:
    """A caveat for rows with no instrument beside named ones: a warning if the star has only one other."""
    used = [(series, copy) for series in all_series for copy in series.copies if copy.is_used]
    named = [*{s.instrument: s.copies[0].measurement.instrument for s, _ in used if s.instrument}.values()]
    rows = [copy for series, copy in used if not series.instrument]
    if rows and named:
        only = len(named) == 1
        question = f": is the instrument {named[0]}?" if only else ""
        yield Caveat(
            f"an offset is fitted to {counted(len(rows), 'measurement')} with no instrument{question}",
            f'instrument = "{named[0] if only else "NAME"}"',
            warning=only and not all(copy.measurement.zero_point for copy in rows),
        )
