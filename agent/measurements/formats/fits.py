"""FITS files: one exposure in the headers, or a table of many."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from agent.measurements.formats.delimited import HeaderScore
from agent.measurements.formats.dialects import Dialect
from agent.measurements.formats.indicators import indicator_named, name_spellings, parse_picks
from agent.measurements.formats.labels import unit_in_label
from agent.measurements.formats.options import ReadOptions
from agent.measurements.formats.pipelines import PIPELINES, Pipeline
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.table import FAILED, Column, Row, Table, keyword_name
from agent.measurements.formats.unpacking import MAX_ROWS, TOO_MANY_ROWS

_STAR_KEYWORDS = ("ESO OBS TARG NAME", "TNG OBS TARG NAME", "OBJECT", "TARGNAME")
_MAX_EXTENSIONS = 200
# The standard allows 999, and astropy would spend minutes on a damaged header's billion.
_TOO_MANY_AXES = rb"(?:NAXIS|TFIELDS) *= *\+?0*[1-9]\d{3}"
_DAMAGED = "the FITS file is damaged or cut short. Copy it again"
# The columns by which NEID's and the standard's tables of indicators name their rows.
_INDICATOR_LISTS = ("index", "metric_name")
_MAX_LISTED = 200
# A table with such a column holds one exposure, order by order.
_PER_ORDER = re.compile(r"(echelle)?order\w*|\w*wave(start|end|length)?")

# Value and comment, by `keyword_name`.
Cards = dict[str, tuple[str, str]]


def read_exposure(content: bytes, name: str, options: ReadOptions) -> tuple[Table, Dialect]:
    """An exposure's headers as one row (time, velocity, error, indicators), and its conventions."""
    cards = _cards(content)
    with_rv = [p for p in PIPELINES if keyword_name(p.rv) in cards and _value(cards, p.time, p.error)]
    known = max(with_rv, key=lambda p: bool(_value(cards, p.time)), default=None)
    pipeline = known or Pipeline("", "", "", "", "")
    keywords = {
        "time": options.time_column or pipeline.time,
        "rv": options.rv_column or pipeline.rv,
        "error": options.error_column or pipeline.error,
    }
    absent = {role: keyword for role, keyword in keywords.items() if keyword_name(keyword) not in cards}
    if absent:
        lacking = ", ".join(filter(None, absent.values())) or "velocity keywords of a known pipeline"
        cures = {f"{role}_column": "KEYWORD" for role in absent}
        if known and "time" in absent and (dates := [key.upper() for key in cards if "bjd" in key]):
            cures["time_column"] = dates[0]
        why = "It may be cut short, or another product"
        why = f"All else of a {known.name} product is there" if known else why
        raise Refusal(f"the FITS headers have no {lacking}. {why}", **cures)
    columns = []
    for role, keyword in keywords.items():
        comment = cards[keyword_name(keyword)][1]
        usual = "km/s" if role != "time" and keyword == getattr(pipeline, role) else ""
        columns.append(Column(keyword, unit_in_label(comment) or usual, "" if known and usual else comment))
    own_time = keywords["time"] == pipeline.time
    if own_time:
        columns[0] = Column(pipeline.time, description="BJD")
    indicators = _indicator_keywords(cards, pipeline, options)
    cells = [_value(cards, keyword) for keyword in (*keywords.values(), *indicators.values())]
    row = Row(1, cells, fault=_why_unusable(cards, pipeline, name), lost=not _is_fibre_b(cards, name))
    columns += map(Column, indicators)
    table = Table(columns, iter([row]), keywords=_stated_keywords(cards, pipeline, options), layout="FITS")
    scale = pipeline.scale if own_time else ""
    return table, Dialect(
        name=pipeline.name, barycentric=own_time, scale=scale, raw=True, hd_numbers=pipeline.hd_numbers
    )


def read_fits_table(content: bytes, score: HeaderScore) -> Table | None:
    """The first table that has a row for each exposure, or None. Its rows are numbered from 1."""
    with _opened(content) as units:
        for unit in units:
            if unit.header.get("XTENSION") not in ("BINTABLE", "TABLE"):
                continue
            columns = [
                Column(str(column.name), str(column.unit or ""), str(unit.header.get(f"TCOMM{number}", "")))
                for number, column in enumerate(unit.columns, 1)
            ]
            if not score(columns) or any(_PER_ORDER.fullmatch(column.name) for column in columns):
                continue
            if unit.header["NAXIS2"] > MAX_ROWS:
                raise Refusal(TOO_MANY_ROWS)
            cells = [_cells_as_text(unit.data.field(index)) for index in range(len(columns))]
            rows = (Row(number, list(row)) for number, row in enumerate(zip(*cells, strict=True), 1))
            header = {name: text for name, (text, _) in _cards(content).items()}
            return Table(columns, rows, keywords=header, layout="FITS table")
    return None


def _cells_as_text(values: Any) -> list[str]:
    return [str(value).strip() if values.ndim == 1 else "" for value in values]


def _value(cards: Cards, *keywords: str | None) -> str:
    """The value of the first of these keywords that has one."""
    found = (cards.get(keyword_name(keyword or ""), ("", ""))[0] for keyword in keywords)
    return next((text for text in found if text), "")


def _stated_keywords(cards: Cards, pipeline: Pipeline, options: ReadOptions) -> dict[str, str]:
    """The star, instrument and provenance in a header, under the keywords that text tables use."""
    product = _value(cards, pipeline.product).upper()
    correction = re.search("TELL_?CORR|SKYSUB", product)
    version = re.search(r"\d+(?:\.\d+)*", _value(cards, pipeline.version))
    return {
        "object": _value(cards, options.target_column, *_STAR_KEYWORDS),
        "instrument": _value(cards, options.instrument_column, "INSTRUME") or pipeline.instrument,
        "reference": f"{pipeline.name} {_value(cards, pipeline.mask)}".strip(),
        "exposure": _value(cards, "DATE-OBS", "MJD-OBS"),
        # Spectra repeat the velocity of the CCF that has the same corrections.
        "product": f"CCF_{correction[0]}_A" if correction else product and "CCF_A",
        "mode": _value(cards, pipeline.mode).upper(),
        "era": _value(cards, pipeline.era),
        "version": version[0] if version else "",
    }


def _indicator_keywords(cards: Cards, pipeline: Pipeline, options: ReadOptions) -> dict[str, str]:
    """The header keyword of each indicator and of its error, by the label of its column."""
    found = {name: pair for name, pair in pipeline.indicators.items() if _value(cards, pair[0])}
    listed = (name for name in cards if f"{name}error" in cards and _value(cards, name))
    found |= {name: (name, f"{name} error") for name in listed if name not in found and indicator_named(name)}
    keywords = {label: value for label, (value, _) in found.items()}
    keywords |= {f"e_{label}": error for label, (_, error) in found.items()}
    picked = [label for _, label in parse_picks(options.indicators or "") if keyword_name(label) in cards]
    return keywords | {label: label for label in picked}


def _is_fibre_b(cards: Cards, file_name: str) -> bool:
    """Whether the file is of the calibration fibre, B, and not of the star's."""
    named = re.search(r"(?i)(ccf|bis|s[12]d|e2ds)\w*_B(\.|$)", file_name)
    return bool(named) or _value(cards, "ESO PRO CATG").endswith("_B")


def _why_unusable(cards: Cards, pipeline: Pipeline, file_name: str) -> str:
    """Why the exposure cannot be used, or ""."""
    if _is_fibre_b(cards, file_name):
        return "it is the product of fibre B, which sees the sky or a lamp and not the star"
    failed = [key for key in pipeline.passed if _value(cards, key).lower() in FAILED]
    failed += [key for key in pipeline.quality_bits if (n := _value(cards, key)).isdecimal() and int(n) & 2]
    causes = " and ".join(f"{key} is {_value(cards, key)}" for key in failed)
    return causes and f"the pipeline failed it: {causes}"


@contextmanager
def _opened(content: bytes) -> Iterator[Iterator[Any]]:
    """The file's header and data units. Any failure to parse them becomes a Refusal."""
    from astropy.io import fits

    if any(card.start() % 80 == 0 for card in re.finditer(_TOO_MANY_AXES, content)):
        raise Refusal(_DAMAGED)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pipelines bend the standard in ways that do not concern us
        try:
            with fits.open(io.BytesIO(content), disable_image_compression=True) as file:
                yield islice(file, _MAX_EXTENSIONS)
        except Refusal:
            raise
        except Exception:  # astropy meets a damaged header with errors of every kind
            raise Refusal(_DAMAGED) from None


def _cards(content: bytes) -> Cards:
    """Every header's cards, the earliest of each keyword winning, and the rows of a list of indicators."""
    from astropy.io import fits

    cards: Cards = {}
    with _opened(content) as units:
        for unit in units:
            for card in unit.header.cards:
                try:
                    text = "" if isinstance(card.value, fits.Undefined) else str(card.value).strip()
                    cards.setdefault(keyword_name(card.keyword), (text, card.comment))
                except fits.VerifyError:
                    cards.setdefault(keyword_name(card.keyword), ("", ""))
            if any(str(name).lower() in _INDICATOR_LISTS for name in unit.header["TTYPE*"].values()):
                cards = _listed_indicators(unit) | cards
    cards.pop("", None)
    return cards


def _listed_indicators(unit: Any) -> Cards:
    """A table of names, values and errors, as the cards NAME and NAME ERROR. Its columns go by name."""
    labels = [label.lower() for label in unit.columns.names]
    names, values, errors = (
        next((index for index, label in enumerate(labels) if label in spellings), None)
        for spellings in (_INDICATOR_LISTS, ("value",), ("uncertainty", "error", "err", "sigma"))
    )
    cards: Cards = {}
    for row in unit.data[:_MAX_LISTED] if values is not None else ():
        for keyword in name_spellings(str(row[names])):
            cards.setdefault(keyword, (str(row[values]), ""))
            cards.setdefault(f"{keyword}error", ("" if errors is None else str(row[errors]), ""))
    return cards
