"""Users' text, made harmless for a terminal or a file name."""

import codecs
import hashlib
import io
import re
import sys
import unicodedata

from agent.base.names import GREEK, star_key

# Controls could move the cursor, line separators would break a row, and surrogates cannot be printed.
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_STAND_INS: dict[int, int | str] = dict(str.maketrans("▁▂▃▄▅▆▇█·–—−─…●✗×▼", "_.,:=+*#.----~*xxv"))
_STAND_INS |= {
    ord(char): text for char, text in (GREEK | {"°": " deg", "±": "+/-"}).items() if len(char) == 1
}


def printable(text: str) -> str:
    """The text on one line, with each invisible character written as its escape."""
    if text.isprintable():
        return text
    return "".join(
        " " if char in "\t\n" else ascii(char)[1:-1] if unicodedata.category(char) in _UNPRINTABLE else char
        for char in text
    )


def to_ascii(text: str) -> str:
    """The text in ASCII, for terminals and telescopes without Unicode: `υ And` becomes `ups And`."""
    letters = unicodedata.normalize("NFKD", text.translate(_STAND_INS))
    return "".join(c if c.isascii() else "?" for c in letters if not unicodedata.combining(c))


def transliterate_output() -> None:
    """Makes stdout and stderr spell in ASCII any character that their encoding lacks."""

    def transliterate(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        return to_ascii(error.object[error.start : error.end]), error.end

    codecs.register_error("transliterate", transliterate)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="transliterate")


def file_stem(star: str) -> str:
    """A safe, readable file name for a star, kept distinct by a hash of its name."""
    plain = re.sub(r"[^A-Za-z0-9]+", "_", to_ascii(star)).strip("_")[:60] or "star"
    return f"{plain}-{hashlib.sha256(star_key(star).encode(errors='replace')).hexdigest()[:8]}"
