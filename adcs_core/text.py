"""Read text as editors and spreadsheets save it, and suggest what a misspelt word meant."""

import codecs
import difflib
import unicodedata
from collections.abc import Iterable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(start: bytes, otherwise: str = "cp1252") -> str:
    """Name the encoding of a file from its first bytes; `otherwise` if it is not Unicode."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) >= 4 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return otherwise  # Keys and numbers are ASCII, so a wrong guess can only garble prose.
    return "utf-8-sig"


def suggest(word: object, choices: Iterable[str]) -> str:
    """Return the end of an error message: the nearest choice, or else all of them."""
    options, typed = list(choices), unicodedata.normalize("NFKC", str(word)).lower()
    nearest = difflib.get_close_matches(typed, options, n=1) or [
        option for option in options if typed and option.startswith(typed)
    ]
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(options)}"


def printable(text: str) -> str:
    """Spell out control characters, with which users' text could take over a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
