"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import re
import string
from contextlib import suppress

from agent.base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"%PDF": "a PDF document",
}
_SAMPLE_BYTES = 65536
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
# East Asian keyboards type digits, letters and signs in wide forms of their own.
_WIDE = {0xFEE0 + ord(char): char for char in string.ascii_letters + string.digits + ".+-"}
_ODD_SPACE = re.compile("[\u00a0\u2007\u2009\u202f]")


def decode(content: bytes, name: str) -> str:
    """The text, with \\n for line ends, plain spaces, and no byte-order marks. `name` is for errors."""
    for start, kind in _NOT_TEXT.items():
        if content.startswith(start):
            raise InputError(f"{name}: this is {kind}, not text. Save the table as CSV.")
    encoding = _encoding_of(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        fault = f"the text is damaged or cut short at byte {error.start}"
        raise InputError(f"{name}: {fault}. Save it again as UTF-8.") from None
    if _CONTROL.search(text):
        raise InputError(f"{name}: this is binary data, not text. Save the table as CSV, in UTF-8.")
    text = re.sub("\r*\n|\r", "\n", text.removesuffix("\x1a")) if "\r" in text else text.removesuffix("\x1a")
    return text if text.isascii() else _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text)).translate(_WIDE)


def guessed_encoding(content: bytes) -> list[str]:
    """A note that names the guessed code page, or none if the text is Unicode."""
    if (encoding := _encoding_of(content)).startswith("utf"):
        return []
    return [f"text read as {encoding}; save it as UTF-8 if names look wrong"]


def _encoding_of(content: bytes) -> str:
    """A Unicode encoding where the bytes show one, and otherwise the likeliest legacy code page."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE_BYTES]
    for zeros, encoding in ((sample[1::2], "utf-16-le"), (sample[::2], "utf-16-be")):
        if zeros.count(0) > len(sample) / 4:
            return encoding
    with suppress(UnicodeDecodeError):
        content.decode("utf-8")
        return "utf-8"
    return _likeliest_code_page(content)


def _likeliest_code_page(content: bytes) -> str:
    # Statistics cannot judge a table of numbers with a stray letter or two, so those go by their look.
    if re.search(rb"(?<![A-Za-z\x80-\xff])[\xe1-\xf9]\d?[ _]?[A-Z][A-Za-z]{2}\b", content):
        candidates = ["cp1253"]  # a Bayer letter, as in "υ And"
    elif words := re.findall(rb"[\x80-\xff]{4,200}", content[:_SAMPLE_BYTES]):
        from charset_normalizer import from_bytes

        pages = ["cp1251", "cp1253", "cp932", "gb18030", "cp949"]
        candidates = [match.encoding for match in from_bytes(b" ".join(words), cp_isolation=pages)]
    else:
        candidates = []
    for encoding in [*candidates, "cp1252"]:
        with suppress(UnicodeDecodeError):
            content.decode(encoding)
            return encoding
    return "latin-1"
