"""The star, instrument and reduction of a file's rows: from a column, the header or the file's name."""

import re
from urllib.parse import unquote

from agent.measurements.formats.designations import DESIGNATION
from agent.measurements.formats.dialects import Dialect
from agent.measurements.formats.options import Context, ReadOptions
from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.rows import Record, Rows
from agent.measurements.formats.table import Table
from agent.measurements.measurement import Skipped
from agent.measurements.spectrographs import instrument_in

_SUFFIXES = re.compile(r"(\.[A-Za-z]\w{0,6})+$")
_SYSTEMIC = re.compile(r"(?P<star>.+)_\d\d?_(?P<instrument>[A-Za-z][^_]*)\.vels", re.I)
_DACE = re.compile(r"(?P<star>[^_]+)_(?P<instrument>[^_]+)_(?P<reduction>(DRS|Pub)-[^_]+)\.rdb", re.I)
_COMPONENT_LABEL = re.compile(r"[a-d]|[ab][ab]|primary|secondary|[12]", re.I)
_STAR_KEYWORDS = ("starid", "target", "star", "object", "starname", "targetname", "targname", "hostname")
# The longest run of words that is tried as a name on the target list.
_WORDS_IN_NAME = 5


def name_stars(
    rows: Rows, table: Table, dialect: Dialect, name: str, options: ReadOptions, context: Context
) -> list[str]:
    """Gives every record its star, and moves those that can have none among the skipped."""
    _complete_names(rows.records, table, dialect, name, options, context)
    keys = {star: context.star_key(star) for star in {record.target for record in rows.records}}
    stars = set(keys.values()) - {""}
    if len(stars) > 1:
        wanted = {context.star_key(options.target)} if options.target else stars
        if not wanted & stars:
            raise Refusal(f"the file holds {len(stars)} stars, and {quoted(options.target or '')} is not one")
        rows.skipped.extend(
            Skipped(record.line, f"it is of {quoted(record.target)}" if record.target else "it names no star")
            for record in rows.records
            if keys[record.target] not in wanted
        )
        rows.lost.extend(
            Skipped(record.line, "it names no star") for record in rows.records if not record.target
        )
        rows.records[:] = [record for record in rows.records if keys[record.target] in wanted]
        return []
    in_column = next((record.target for record in rows.records if keys[record.target]), "")
    if gaia := re.fullmatch(r"Gaia \w+ (\d+)", in_column):
        in_column = gaia_star(gaia[1], name, options, context) or in_column
    if options.target:
        star, source = options.target, "the settings"
    elif in_column:
        star, source = in_column, "its column"
    else:
        star, source = _star_of(table, name, context) or ("", "")
        star = _with_catalogue(star, dialect, context)
    if not star and context.needs_target:
        raise Refusal("nothing in the file or its name says which star this is", target="STAR")
    for record in rows.records:
        record.target = star
    return [f"the star is {star}, from {source}" if star else "the star is not named"]


def _complete_names(
    records: list[Record], table: Table, dialect: Dialect, name: str, options: ReadOptions, context: Context
) -> None:
    """Turns a column's bare numbers, or its letters for a binary's components, into stars' names."""
    names = {star: _with_catalogue(star, dialect, context) for star in {record.target for record in records}}
    components = (
        len(names) > 1 and all(map(_COMPONENT_LABEL.fullmatch, names)) and options.target not in names
    )
    if components and (system := _star_of(table, name, context)):
        names = {label: f"{system[0]} {label}" for label in names}
    for record in records:
        record.target = names[record.target]


def _with_catalogue(star: str, dialect: Dialect, context: Context) -> str:
    """`HD 42813` for `42813`, where the format or the target list shows that to be meant."""
    if (source := re.fullmatch(r"(\d{15,19})(\.0)?", star)) and not context.is_listed(star):
        return gaia_alias(source[1], context) or f"Gaia DR4 {source[1]}"
    bare = re.fullmatch(r"\d{1,6}[ABC]?", star, re.I) and not context.is_listed(star)
    return f"HD {star}" if bare and (dialect.hd_numbers or context.is_listed(f"HD {star}")) else star


def gaia_alias(source: str, context: Context) -> str:
    """The listed name that holds a Gaia source's id, or "". Most sources kept their id from DR3."""
    names = (f"Gaia {release} {source}" for release in ("DR4", "DR3", "EDR3"))
    return next(filter(context.is_listed, names), "")


def gaia_star(source: str, file_name: str, options: ReadOptions, context: Context) -> str:
    """The star of a file of one Gaia source, or "". Refuses a star that is listed with another id."""
    stem = file_name.rpartition("/")[2].split(".")[0]
    star = options.target or gaia_alias(source, context) or star_in(stem, context) or ""
    # Ids may change between releases, so the user's word overrules an earlier release's id.
    releases = "DR4" if options.target else "DR4|E?DR3"
    ids = [name for name in context.aliases(star) if re.fullmatch(rf"(?i)gaia\W*({releases})\W*\d+", name)]
    if source and ids and not any(re.search(rf"\D{source}$", name) for name in context.aliases(star)):
        raise Refusal(
            f"it is of the Gaia source {source}, but {quoted(star)} is listed as {ids[0]}. If they are one"
            f" star, give it the alias 'Gaia DR4 {source}' in targets.csv"
        )
    return star


def name_instruments(
    records: list[Record], table: Table, dialect: Dialect, name: str, options: ReadOptions
) -> list[str]:
    """Gives every record its instrument, if anything names one."""
    unnamed = records if options.instrument else [record for record in records if not record.instrument]
    if not unnamed:
        return []
    if len(unnamed) < len(records):
        return [f"{len(unnamed)} rows name no instrument, and get a zero point of their own"]
    found = (
        (options.instrument, "the settings") if options.instrument else _instrument_of(table, name, dialect)
    )
    if not found:
        return ["the instrument is not named"]
    if len({record.instrument for record in records} - {""}) > 1:
        for record in records:
            record.instrument = record.instrument or found[0]
        return [f"the file names several instruments, which are kept in place of {found[0]}"]
    for record in records:
        record.instrument = found[0]
    return [f"the instrument is {found[0]}, from {found[1]}"]


def _star_of(table: Table, file_name: str, context: Context) -> tuple[str, str] | None:
    """The star's name, and where it was found."""
    if stated := table.keyword(*_STAR_KEYWORDS):
        return " ".join(stated.split()), "the file's header"
    *folders, base = file_name.split("/")
    stem = _SUFFIXES.sub("", base)
    convention = _SYSTEMIC.fullmatch(base) or _DACE.fullmatch(base)
    if convention:
        return convention["star"].replace("_", " "), "the file's name"
    if name := star_in(stem, context):
        return name, "the file's name"
    if link := re.search(r"objname=([^&]+)", table.keyword("nexsciurl")):
        return re.sub(r" [b-z]$", "", unquote(link[1])), "the file's header"
    for title in table.comments[:5]:
        if name := star_in(title, context):
            return name, "the file's title"
    if folders and context.needs_target and (name := star_in(folders[-1], context)):
        return name, "the folder's name"
    return None


def _instrument_of(table: Table, file_name: str, dialect: Dialect) -> tuple[str, str] | None:
    """The instrument's name, and where it was found."""
    if name := table.keyword("instrument", "instrume", "spectrograph", "telescope"):
        return " ".join(name.split()), "the file's header"
    if dialect.instrument:
        return dialect.instrument, "the format"
    base = file_name.rpartition("/")[2]
    convention = _SYSTEMIC.fullmatch(base) or _DACE.fullmatch(base)
    # TrES-2 is a star, and TRES a spectrograph.
    found = instrument_in(DESIGNATION.sub(" ", base))
    if found or convention:
        return found or (convention["instrument"] if convention else ""), "the file's name"
    titles = [comment for comment in table.comments if comment.lower().startswith(("title", "table"))]
    if table.published and (found := instrument_in(DESIGNATION.sub(" ", " ".join(titles)))):
        return found, "the file's title"
    return None


def reduction_of(table: Table, file_name: str) -> str:
    """The name of the file's publication or pipeline, or "". Each has a zero point of its own."""
    dace = _DACE.fullmatch(file_name.rpartition("/")[2])
    named = table.keyword("bibcode", "reference") or (table.keyword("title") if table.published else "")
    return (named or (dace["reduction"] if dace else "")).lower()


def star_in(text: str, context: Context) -> str | None:
    """The longest name on the target list or the one designation in the text, whichever says more."""
    designations = {match[0].replace("_", " ") for match in DESIGNATION.finditer(text)}
    names = list(designations) if len(designations) == 1 else []
    if len(designations) < 2:
        words = list(re.finditer(r"[^\W_]+", text))
        runs = (
            text[first.start() : last.end()]
            for index, first in enumerate(words)
            for last in words[index : index + _WORDS_IN_NAME]
        )
        # Planet surveys name a star by its HD number alone.
        tried = [*runs, *(f"HD {word[0]}" for word in words[:1] if word[0].isdigit())]
        names = [name for name in tried if context.is_listed(name)] + names
    return max(names, key=len, default=None)
