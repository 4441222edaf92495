"""The star, instrument and reduction of a file's rows: from a column, the header or the file's name."""

import re
from urllib.parse import unquote

from agent.measurements.formats.labels import DESIGNATION
from agent.measurements.formats.options import Context, ReadOptions
from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.rows import ParsedFile
from agent.measurements.spectrographs import instrument_in

_SYSTEMIC = re.compile(r"(?P<star>.+)_\d\d?_(?P<instrument>[A-Za-z][^_]*)\.vels", re.I)
_DACE = re.compile(r"(?P<star>[^_]+)_(?P<instrument>[^_]+)_(?P<reduction>(DRS|Pub)-[^_]+)\.rdb", re.I)
_COMPONENT_LABEL = re.compile(r"[a-d]|[ab][ab]|primary|secondary|[12]", re.I)
_STAR_KEYWORDS = ("starid", "target", "star", "object", "starname", "targetname", "targname", "hostname")


def name_stars(file: ParsedFile) -> None:
    """Gives every record its star, and skips those that name none, or another than `options.target`."""
    options, context = file.options, file.context
    _complete_names(file)
    keys = {star: context.star_key(star) for star in {record.target for record in file.records}}
    if len(stars := set(keys.values()) - {""}) > 1:
        wanted = {context.star_key(options.target)} if options.target else stars
        if not wanted & stars:
            raise Refusal(f"the file holds {len(stars)} stars, and {quoted(options.target or '')} is not one")
        file.skip(lambda record: "" if keys[record.target] else "it names no star", lost=True)
        file.skip(lambda r: "" if keys[r.target] in wanted else f"it is of {quoted(r.target)}", lost=False)
        return
    in_column = next((record.target for record in file.records if keys[record.target]), "")
    if gaia := re.fullmatch(r"Gaia \w+ (\d+)", in_column):
        in_column = gaia_star(gaia[1], file.name, options, context) or in_column
    if star := options.target or in_column:
        source = "the settings" if options.target else "its column"
    else:
        star, source = _star_of(file) or ("", "")
        star = _with_catalogue(star, file)
    if not star and context.needs_target:
        raise Refusal("nothing in the file or its name says which star this is", target="STAR")
    for record in file.records:
        record.target = star
    file.notes.append(f"the star is {star}, from {source}" if star else "the star is not named")


def _complete_names(file: ParsedFile) -> None:
    """Turns a column's bare numbers, or its letters for a binary's components, into stars' names."""
    names = {star: _with_catalogue(star, file) for star in {record.target for record in file.records}}
    are_components = len(names) > 1 and all(map(_COMPONENT_LABEL.fullmatch, names))
    if are_components and file.options.target not in names and (system := _star_of(file)):
        names = {label: f"{system[0]} {label}" for label in names}
    for record in file.records:
        record.target = names[record.target]


def _with_catalogue(star: str, file: ParsedFile) -> str:
    """A star's full name for a bare number: `HD 42813` where the format or list shows it, or Gaia's."""
    if file.context.is_listed(star):
        return star
    if source := re.fullmatch(r"(\d{15,19})(\.0)?", star):
        return gaia_alias(source[1], file.context) or f"Gaia DR4 {source[1]}"
    is_hd = file.dialect.hd_numbers or file.context.is_listed(f"HD {star}")
    return f"HD {star}" if is_hd and re.fullmatch(r"\d{1,6}[ABC]?", star, re.I) else star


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


def name_instruments(file: ParsedFile) -> None:
    """Gives every record its instrument, if anything names one."""
    given, named = file.options.instrument, {record.instrument for record in file.records} - {""}
    unnamed = [record for record in file.records if not record.instrument]
    if named and not given:
        if unnamed:
            file.notes.append(f"{len(unnamed)} rows name no instrument, and get a zero point of their own")
        return
    instrument, source = (given, "the settings") if given else _instrument_of(file) or ("", "")
    for record in unnamed if len(named) > 1 else file.records:
        record.instrument = instrument
    if len(named) > 1:
        file.notes.append(f"the file names several instruments, which are kept in place of {instrument}")
    else:
        file.notes.append(
            f"the instrument is {f'{instrument}, from {source}' if instrument else 'not named'}"
        )


def _star_of(file: ParsedFile) -> tuple[str, str] | None:
    """The star's name from the file's header, name, title or folder, and which of these; or None."""
    table, context = file.table, file.context
    if stated := table.keyword(*_STAR_KEYWORDS):
        return " ".join(stated.split()), "the file's header"
    *folders, base = file.name.split("/")
    stem = re.sub(r"(\.[A-Za-z]\w{0,6})+$", "", base)
    if convention := _SYSTEMIC.fullmatch(base) or _DACE.fullmatch(base):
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


def _instrument_of(file: ParsedFile) -> tuple[str, str] | None:
    """The instrument from the file's header, format, name or title, and which of these; or None."""
    table, dialect, base = file.table, file.dialect, file.name.rpartition("/")[2]
    if name := table.keyword("instrument", "instrume", "spectrograph", "telescope"):
        return " ".join(name.split()), "the file's header"
    if dialect.instrument:
        return dialect.instrument, "the format"
    convention = _SYSTEMIC.fullmatch(base) or _DACE.fullmatch(base)
    # TrES-2 is a star, and TRES a spectrograph.
    found = instrument_in(DESIGNATION.sub(" ", base))
    if found or convention:
        return found or (convention["instrument"] if convention else ""), "the file's name"
    titles = [comment for comment in table.comments if comment.lower().startswith(("title", "table"))]
    if table.published and (found := instrument_in(DESIGNATION.sub(" ", " ".join(titles)))):
        return found, "the file's title"
    return None


def reduction_of(file: ParsedFile) -> str:
    """The name of the file's publication or pipeline, or "". Each has a zero point of its own."""
    table, dace = file.table, _DACE.fullmatch(file.name.rpartition("/")[2])
    named = table.keyword("bibcode", "reference") or (table.keyword("title") if table.published else "")
    return (named or (dace["reduction"] if dace else "")).lower()


def star_in(text: str, context: Context) -> str | None:
    """The longest listed name of up to five words in the text, or its one catalogue designation."""
    designations = {match[0].replace("_", " ") for match in DESIGNATION.finditer(text)}
    names = list(designations) if len(designations) == 1 else []
    if len(designations) < 2:
        words = list(re.finditer(r"[^\W_]+", text))
        runs = (
            text[first.start() : last.end()]
            for index, first in enumerate(words)
            for last in words[index : index + 5]
        )
        # Planet surveys name a star by its HD number alone.
        tried = [*runs, *(f"HD {word[0]}" for word in words[:1] if word[0].isdigit())]
        names = [name for name in tried if context.is_listed(name)] + names
    return max(names, key=len, default=None)
