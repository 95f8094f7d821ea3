"""Read a text file as Windows and spreadsheets save it."""

import codecs
from pathlib import Path

from hpcmort.errors import BadInput

LARGEST_FILE = 4_000_000
"""Bytes. Decks and their tables are a few kilobytes; anything past this is the wrong file."""

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_bytes(path: Path, limit: int = LARGEST_FILE) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise BadInput(f"{path} cannot be read: {error.strerror}.") from None
    except ValueError:
        raise BadInput(f"{str(path)!r} is not a file's name. Remove its invisible characters.") from None
    if len(data) > limit:
        raise BadInput(f"{path} is larger than the limit of {limit // 10**6} MB. Is it the right file?")
    return data


def read_text(path: Path, fallback: str | None = None) -> str:
    """The file's text, with plain line ends. `fallback` is the encoding to assume if it is not Unicode."""
    data = read_bytes(path)
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        if not fallback or b"\0" in data:
            line = data.count(b"\n", 0, error.start) + 1
            raise BadInput(f"{path}, line {line}: this is not UTF-8 or UTF-16 text. Save the file as UTF-8.") from None
        text = data.decode(fallback)
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
