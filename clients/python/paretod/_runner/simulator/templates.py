"""Text with placeholders, such as {{angle}} and {{area:.6e}}."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from paretod._errors import InvalidInput, suggest
from paretod._text.decoding import encoding_of, read_bytes
from paretod._values.checks import Value

# Python's format specification, less the locale's own numbers and characters by their code.
FORMAT = re.compile(
    r"(?:.?[<>=^])?[-+ ]?z?#?0?(?P<width>\d{0,3})[,_]?(?P<precision>\.\d{1,2})?"
    r"(?P<kind>[bdeEfFgGosxX%]?)"
)


class Placeholder(NamedTuple):
    name: str
    format: str
    where: str  # for messages


Part = str | Placeholder


@dataclass(frozen=True)
class Placeholders:
    """The names that may stand between two delimiters."""

    names: Collection[str]
    opening: str = "{{"
    closing: str = "}}"

    def split(self, text: str, where: str) -> list[Part]:
        """Refuses what looks like a placeholder but could not be filled."""
        known = "|".join(map(re.escape, sorted(self.names, key=len, reverse=True)))
        opening, closing = re.escape(self.opening), re.escape(self.closing)
        placeholder = re.compile(
            rf"{opening}[ \t]*(?P<name>{known}|[^\W\d][\w.-]*)[ \t]*"
            rf"(?::(?P<format>{FORMAT.pattern}))?[ \t]*{closing}"
        )
        parts: list[Part] = []
        end = 0
        for found in placeholder.finditer(text):
            name, form = found["name"], found["format"] or ""
            if name not in self.names:
                if found["format"] is not None and not (found["precision"] or found["kind"]):
                    continue  # an object of the file's own language, such as {{size: 3}}
                raise InvalidInput(
                    f"{where}: {found[0]} is no parameter; {suggest(name, self.names)}"
                )
            parts += [text[end : found.start()], Placeholder(name, form, f"{where}: {found[0]}")]
            end = found.end()
        parts.append(text[end:])
        # Single marks, such as < and >, may well stand round a name for reasons of their own.
        lead = rf"(?:(?!{closing})[^\n\"']){{0,100}}?(?<![\w.])" if self.opening[1:] else r"[ \t]*"
        trail = r"(?!\w)" if self.opening[1:] else rf"[:!]\S*{closing}"
        unfillable = re.compile(rf"{opening}{lead}({known}){trail}")
        for literal in parts[::2]:
            if stray := unfillable.search(str(literal)):
                shown = re.match(rf".*?{closing}|.*", stray.string[stray.start() :][:120])
                name, (left, right) = stray[1], (self.opening, self.closing)
                raise InvalidInput(
                    f"{where}: {shown and shown[0]} cannot be filled; write {left}{name}{right} "
                    f"or, with a format, {left}{name}:.6e{right}. If it is meant to stay as it is, "
                    "choose other simulator.delimiters"
                )
        return parts


def filled(parts: Sequence[Part], values: Mapping[str, Value]) -> str:
    """In one pass, so that a value is never read as a placeholder."""
    return "".join(
        part if isinstance(part, str) else written(values[part.name], part.format) for part in parts
    )


def written(value: Value, form: str = "") -> str:
    return format(str(value).lower() if isinstance(value, bool) else value, form)


class Template:
    """A file that is written for each attempt, byte for byte but for its placeholders."""

    def __init__(self, source: Path, placeholders: Placeholders) -> None:
        data = read_bytes(source, "simulator.templates")
        self.source, self.data = source, data
        self._encoding, self._mode = encoding_of(data), source.stat().st_mode & 0o777 | 0o200
        self._errors = "surrogateescape" if self._encoding == "utf-8" else "replace"
        self.parts = placeholders.split(data.decode(self._encoding, self._errors), str(source))

    def write(self, target: Path, values: Mapping[str, Value]) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.unlink(missing_ok=True)
        target.write_bytes(filled(self.parts, values).encode(self._encoding, self._errors))
        target.chmod(self._mode)
