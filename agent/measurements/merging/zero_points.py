"""The offsets of the fit: each series split at upgrades and named, with what the user should know of them."""

import re
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from agent.base.julian import calendar_day
from agent.base.words import counted
from agent.measurements.measurement import Caveat
from agent.measurements.merging import shifts
from agent.measurements.merging.copies import Copy
from agent.measurements.merging.provenance import era_of
from agent.measurements.merging.series import Part, Series
from agent.measurements.spectrographs import USUAL_MODES, spectrograph_named

UNNAMED = "unknown"
# An instrument's name that says which era it means, as CORALIE14 and HARPS-pre do.
_NAMED_ERA = re.compile(r"(\d\d|pre|post|\+)$", re.I)


@dataclass(frozen=True)
class ZeroPoint:
    """One offset of the fit. `label` is its instrument's name there, and in stored posteriors."""

    label: str
    until: float | None = None  # the Julian date of its last row, if its instrument has a later zero point

    def __str__(self) -> str:
        return self.label


@dataclass(eq=False)
class _Era:
    """The rows of a series between two upgrades."""

    series: Series
    copies: list[Copy]
    zero_point: ZeroPoint = ZeroPoint(UNNAMED)

    @cached_property
    def used(self) -> list[Copy]:
        return [copy for copy in self.copies if copy.counts]

    @cached_property
    def end(self) -> float:
        return max((copy.tdb for copy in self.used), default=0)


def zero_points_of(parts: list[Part]) -> tuple[dict[Copy, ZeroPoint], list[Caveat]]:
    """Each row's zero point, and a caveat for each split and each merge."""
    of_instrument: dict[str, dict[Series, list[Copy]]] = defaultdict(lambda: defaultdict(list))
    for part in parts:
        of_instrument[part.series.instrument][part.series] += part.copies
    changed = {part.copies[0]: part.changed for part in parts if part.changed}
    found: dict[Copy, ZeroPoint] = {}
    caveats: list[Caveat] = []
    in_use: dict[str, list[_Era]] = {}
    for key, all_series in of_instrument.items():
        names = (copy.measurement.instrument for copies in all_series.values() for copy in copies)
        name = next(filter(None, names), UNNAMED) if key else UNNAMED
        eras = [era for series, copies in all_series.items() for era in _eras(series, copies, name)]
        _label(eras, name)
        found |= {copy: era.zero_point for era in eras for copy in era.copies}
        if used := [era for era in eras if era.used]:
            in_use[name] = used
            caveats += [*_splits(used), *(caveat for era in used for caveat in _merges(era, name, changed))]
    return found, [*_unnamed(in_use), *caveats]


def _upgrades(series: Series, instrument: str) -> tuple[float, ...]:
    known = spectrograph_named(instrument)
    return known.upgrades if known and not (series.named or _NAMED_ERA.search(instrument)) else ()


def _eras(series: Series, copies: list[Copy], instrument: str) -> list[_Era]:
    """The rows by the era that they state, or else by known upgrades.

    A table that spans an upgrade is taken to be corrected for it, and so are other tables of its series.
    No table is corrected for an upgrade that came after it.
    """
    upgrades = _upgrades(series, instrument)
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


def _label(eras: list[_Era], instrument: str) -> None:
    """The latest zero point has the plain name, and older ones say when they end. A rarer mode is named."""
    modes = Counter(era.series.stated.mode for era in eras for _ in era.used)
    usual = max(modes, key=lambda mode: (mode in USUAL_MODES, modes[mode]), default="")
    taken: set[str] = set()
    for era in sorted(eras, key=lambda era: -era.end):
        mode = era.series.stated.mode
        name = f"{instrument} ({mode})" if mode and mode != usual else instrument
        until = era.end if name in taken and era.end else None
        label = f"{name} (until {calendar_day(until)})" if until else name
        while era.end and label in taken:
            label += "'"
        taken.add(label)
        era.zero_point = ZeroPoint(label, until)


def _splits(eras: list[_Era]) -> Iterator[Caveat]:
    for one, other in pairwise(eras):
        split = f"{one.zero_point} has its own zero point, apart from {other.zero_point}, because"
        if one.series is other.series:
            yield Caveat(f"{split} the spectrograph was changed between them", "split_upgrades = false")
        elif not (one.series.named and other.series.named):
            reason = other.series.stated.conflict(one.series.stated) or other.series.reason
            named = one.series.named or other.series.named
            yield Caveat(
                f"{split} {'the settings say so' if named else reason or 'they are of different reductions'}",
                f'zero_point = "{named or "one"}" for the files of both',
            )


def _merges(era: _Era, instrument: str, changed: dict[Copy, int]) -> Iterator[Caveat]:
    """`changed` has, for the first row of each part, the number of its velocities that changed."""
    label, times = era.zero_point, [copy.tdb for copy in era.used]
    crossed = [day for day in _upgrades(era.series, instrument) if min(times) < day < max(times)]
    if crossed and not any(copy.measurement.era or copy.measurement.across_upgrades for copy in era.used):
        yield Caveat(
            f"{label} keeps one zero point across the upgrade of {calendar_day(crossed[0])}, as published"
            " tables are corrected for it",
            "split_upgrades = true",
        )
    if era.series.named:
        return
    yield from _minor_differences(era)
    if len({copy.arrival for copy in era.used}) == 1:
        return
    if step := shifts.step_between_files(era.used):
        yield Caveat(
            f"files whose velocities lie {shifts.speed(step)} apart share the zero point of {label}: are they"
            " of one instrument and reduction?",
            'zero_point = "new" for the files at one level, or else zero_point = "one" for all',
            warning=True,
        )
    if count := sum(changed.get(copy, 0) for copy in era.copies):
        yield Caveat(
            f"{label} keeps one zero point: {counted(count, 'exposure')} came again with another velocity,"
            " which is no proof of a common shift",
            'zero_point = "new" for the later file',
        )
    spellings = sorted({copy.measurement.instrument for copy in era.used})
    if len(spellings) > 1:
        names = " and ".join(map(repr, filter(None, spellings))) + " and no instrument" * ("" in spellings)
        yield Caveat(
            f"rows that name {names} share the zero point of {label}", 'zero_point = "new" for one file'
        )
    elif not spellings[0] or spellings[0].isdigit():
        names = f"the instrument {spellings[0]}" if spellings[0] else "no instrument"
        yield Caveat(f"files that name {names} share one zero point", 'instrument = "NAME" for each')


def _minor_differences(era: _Era) -> Iterator[Caveat]:
    """What its files state differently, though not so as to split them."""
    for field, kind in (("reduction",) * 2, ("version", "pipeline version"), ("mode",) * 2, ("era",) * 2):
        values = sorted({getattr(copy.measurement, field) for copy in era.used})
        if len(values) > 1 and (field == "reduction" or len({*values} - {""}) > 1):
            first, last = values[0] or "none stated", values[-1]
            yield Caveat(
                f"{era.zero_point} keeps one zero point though its {kind} differs ({first}"
                f"{', …' * (len(values) > 2)}, {last}), as no such difference is known to move it",
                'zero_point = "new" for the later files',
            )


def _unnamed(in_use: dict[str, list[_Era]]) -> Iterator[Caveat]:
    """Rows with no instrument, beside a star's only one, are most likely of that one too."""
    named = [name for name, eras in in_use.items() if eras[0].series.instrument]
    rows = [
        copy for eras in in_use.values() for era in eras if not era.series.instrument for copy in era.used
    ]
    if rows and named:
        only = len(named) == 1
        question = f": is the instrument {named[0]}?" if only else ""
        yield Caveat(
            f"an offset is fitted to {counted(len(rows), 'measurement')} with no instrument{question}",
            f'instrument = "{named[0] if only else "NAME"}"',
            warning=only and not all(copy.measurement.zero_point for copy in rows),
        )
