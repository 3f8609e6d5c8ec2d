"""Text files, however an editor or a simulator saved them, and values as text."""

import codecs
from pathlib import Path

from paretod._errors import InvalidInput

# UTF-32's marks come first, because its little-endian one starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850"),
    *("cp932", "gb18030", "cp949", "cp950"),
)

UNDECODED = "\N{REPLACEMENT CHARACTER}"


def encoding_of(data: bytes) -> str:
    """By its byte-order mark or, for UTF-16 without one, by where its zero bytes fall."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def decode(data: bytes) -> str:
    """With no byte-order mark, and newlines only. A byte that makes no sense becomes UNDECODED."""
    return with_newlines(decoded(data, encoding_of(data)))


def encodings(data: bytes) -> list[str]:
    """What the text may be in. If it is not Unicode, it is in one of some code pages, and only
    what it should say can tell which."""
    encoding = encoding_of(data)
    undecoded = data.decode(encoding, errors="replace").count(UNDECODED)
    if encoding != "utf-8" or undecoded == data.count(UNDECODED.encode()):
        return [encoding]
    return [*_CODE_PAGES, encoding]


def decoded(data: bytes, encoding: str) -> str:
    """With no byte-order mark, and its line endings as they are."""
    text = data.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_bytes(path: Path, where: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InvalidInput(f"{where}: cannot read {str(path)!r}: {error.strerror}") from None


def shown(value: object) -> str:
    """A value for the eye: six digits, unless a few more make it exact."""
    if isinstance(value, float):
        return f"{value:.9g}" if float(f"{value:.9g}") == value else f"{value:.6g}"
    return str(value).lower() if isinstance(value, bool) else str(value)
