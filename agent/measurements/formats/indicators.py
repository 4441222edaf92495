"""Activity indicators: which columns hold them, and which of their values are real."""

import difflib
import math
import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from statistics import median

from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.table import Column, column_called, keyword_name
from agent.measurements.measurement import INDICATORS, Indicator

# Patterns for `Column.name`, in order of preference where a file has several.
_SPELLINGS = {
    "s_index": ("smwo?|shk|s(index|ind|idx|value|val)", "i?caii(hk)?|cahk", "s"),
    "log_rhk": ("(log|log10|lg)?r(p|prime)?hkp?",),
    "fwhm": ("fwhm|fhwm",),
    "bis": ("bis|bis?span|bisector(span)?|bvs", "v?span|bs"),
    "contrast": ("contrast", "cont"),
    "h_alpha": ("(i|p?ew)?h(alpha|alp|a|α)(06|16)?(emission)?", "h"),
    "na_d": ("i?na(i?d|ii?)?", "i?nai?d1", "i?nai?d2"),
    "dlw": ("dlw",),
    "crx": ("crx",),
}
_VALUE = "(?:drs)?(?:ccf|spectro)?(?:{})(?:drs|ccf|ind(?:ex)?|idx)?"
_ERROR = (
    re.compile("(?:ccf)?(?:error|err|sigma|sig|unc|e|s|d|u)(.+)"),
    re.compile("(.+?)(?:error|errs?|sigma|sig|unc|uncertainty|std|e)"),
)
# Only these words are long enough for a misspelling of them to be recognised.
_LONG_WORDS = {"contrast": "contrast", "bisector": "bis", "halpha": "h_alpha", "sindex": "s_index"}
_MISSPELT = 0.87
# What files write for a missing value. It counts as real only where it is rare, and amid the other values.
_SENTINELS = frozenset({0, -1, -9, -9.9, -9.99, -9.999, -99, -99.9, -99.99, 99.9, 99.99, 99.999, -999})
_RARE = 0.1
# log R'HK lies in this range, and no S index does.
_LOG_RHK = (-6.5, -3)

# For each indicator, the column of its values and that of its errors.
IndicatorColumns = dict[str, tuple[int, int | None]]


@lru_cache(maxsize=4096)
def indicator_named(label: str) -> tuple[str, int] | None:
    """The indicator that a label names, and the rank of that spelling (0 is the best)."""
    for name in name_spellings(label):
        for indicator, spellings in _SPELLINGS.items():
            for rank, spelling in enumerate(spellings):
                if re.fullmatch(_VALUE.format(spelling), name):
                    return indicator, rank
    name = Column(label).name
    close = difflib.get_close_matches(name, _LONG_WORDS, n=1, cutoff=_MISSPELT)
    if close and name[0] == close[0][0] and close[0] not in name:
        return _LONG_WORDS[close[0]], len(_SPELLINGS)
    return None


def parse_picks(option: str) -> list[tuple[str, str]]:
    """The `indicators` option as pairs of an indicator and a column, either of which may be empty."""
    picks = []
    for entry in filter(None, map(str.strip, option.split(","))):
        name, equals, column = map(str.strip, entry.partition("="))
        if equals and name.lower() not in INDICATORS:
            raise ValueError(f"{quoted(name)} is not one of {', '.join(INDICATORS)}")
        if entry.lower() != "none":
            picks.append((name.lower(), column) if equals or name.lower() in INDICATORS else ("", name))
    return picks


def indicator_columns(
    columns: list[Column], taken: Collection[int | None], by_format: Mapping[str, int], option: str | None
) -> IndicatorColumns:
    """The columns of the indicators that `option` picks, or else of all recognised and not `taken`."""
    ranked = sorted(
        (named[1], index, named[0])
        for index, column in enumerate(columns)
        if index not in taken and (named := indicator_named(column.label))
    )
    found = {name: index for _, index, name in reversed(ranked)} | dict(by_format)
    if option is not None:
        found = dict(filter(None, (_picked(columns, found, *pick) for pick in parse_picks(option))))
    return {name: (index, _error_column(columns, index, taken)) for name, index in found.items()}


def clean_indicators(rows: Sequence[dict[str, Indicator]]) -> list[str]:
    """Removes sentinels for missing values from one instrument's rows, in place. Returns notes."""
    for name in {name for row in rows for name in row}:
        having = [row for row in rows if name in row]
        real = [row[name].value for row in having if row[name].value not in _SENTINELS]
        low, high = min(real, default=0), max(real, default=0)
        amid = [row for row in having if row[name].value in _SENTINELS and low < row[name].value < high]
        rare = len(amid) <= max(1, _RARE * len(having))
        for row in having:
            if row[name].value in _SENTINELS and not (rare and low < row[name].value < high):
                del row[name]
    notes = []
    if _LOG_RHK[0] < _median_value(rows, "s_index") < _LOG_RHK[1]:
        notes.append("the S index is taken for log R'HK, as its values show")
        for row in rows:
            if "s_index" in row:
                row.setdefault("log_rhk", row.pop("s_index"))
    elif 0 < _median_value(rows, "log_rhk") < 10 ** _LOG_RHK[1]:
        notes.append("R'HK is turned into its logarithm")
        for row in rows:
            value, error = row.pop("log_rhk", (0, None))
            if value > 0:
                row["log_rhk"] = Indicator(math.log10(value), error and error / value / math.log(10))
    return notes


def name_spellings(label: str) -> tuple[str, str]:
    """Two normalised forms of a label: without what is in brackets, and with it, as in `log(R'HK)`."""
    label = re.sub(r"(?i)(?<=\w\w)_v(al(ue)?)?$", "", label)  # SERVAL's suffix for a value
    return Column(label).name, keyword_name(label)


def _picked(columns: list[Column], found: dict[str, int], name: str, label: str) -> tuple[str, int] | None:
    """The indicator and the column's index for one entry of the `indicators` option."""
    if not label:
        return (name, found[name]) if name in found else None
    index = column_called(columns, label)
    if index is None:
        raise Refusal(f"there is no column {quoted(label)} to take an indicator from", indicators="none")
    named = indicator_named(columns[index].label)
    if not (name := name or (named[0] if named else "")):
        raise Refusal(
            f"nothing says which indicator {quoted(label)} is: one of {', '.join(INDICATORS)}",
            indicators=f"NAME={label}",
        )
    return name, index


def _error_column(columns: list[Column], value: int, taken: Collection[int | None]) -> int | None:
    """The index of an indicator's errors: named after its column, or else after another of its spellings."""
    own, named = set(name_spellings(columns[value].label)) - {""}, indicator_named(columns[value].label)
    others = {column.name for column in columns} - own
    stems = [
        (index, match[1])
        for index, column in enumerate(columns)
        if index not in taken and not indicator_named(column.label)
        for name in name_spellings(column.label)
        for pattern in _ERROR
        if (match := pattern.fullmatch(name))
    ]
    exact = (index for index, stem in stems if stem in own)
    alike = (
        index
        for index, stem in stems
        if named and stem not in others and (indicator_named(stem) or ("",))[0] == named[0]
    )
    return next(exact, next(alike, None))


def _median_value(rows: Sequence[dict[str, Indicator]], name: str) -> float:
    return median([row[name].value for row in rows if name in row] or [0])
