"""Text with placeholders, such as {{angle}}."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from paretod._checks import Value
from paretod._errors import InvalidInput, suggest
from paretod._text import encoding_of, read_bytes


@dataclass(frozen=True)
class Placeholders:
    """The names that may stand between two delimiters."""

    names: Collection[str]
    opening: str = "{{"
    closing: str = "}}"

    def split(self, text: str, where: str) -> list[str]:
        """Literal text and names, in turn. Refuses what looks like a name but is none."""
        known = "|".join(map(re.escape, sorted(self.names, key=len, reverse=True)))
        opening, closing = re.escape(self.opening), re.escape(self.closing)
        parts = re.split(rf"{opening}[ \t]*({known}|[^\W\d][\w.-]*)[ \t]*{closing}", text)
        for name in parts[1::2]:
            if name not in self.names:
                raise InvalidInput(
                    f"{where}: {self.opening}{name}{self.closing} is no parameter; "
                    f"{suggest(name, self.names)}"
                )
        return parts


def filled(parts: list[str], values: Mapping[str, Value]) -> str:
    """In one pass, so that a value is never read as a placeholder."""
    return "".join(_written(values[part]) if i % 2 else part for i, part in enumerate(parts))


class Template:
    """A file that is written for each attempt, byte for byte but for its placeholders."""

    def __init__(self, source: Path, placeholders: Placeholders) -> None:
        data = read_bytes(source, "simulator.templates")
        self._encoding, self._mode = encoding_of(data), source.stat().st_mode & 0o777 | 0o200
        self._errors = "surrogateescape" if self._encoding == "utf-8" else "replace"
        self._parts = placeholders.split(data.decode(self._encoding, self._errors), str(source))

    def write(self, target: Path, values: Mapping[str, Value]) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.unlink(missing_ok=True)
        target.write_bytes(filled(self._parts, values).encode(self._encoding, self._errors))
        target.chmod(self._mode)


def _written(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
