"""A rule of `[simulator.read]`, which says exactly where an output stands."""

import json
import re
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any, Self

from paretod._errors import InvalidInput
from paretod._values import checks as check

MARKERS = ("starts", "after", "before")
FIRST, LAST = "first", "last"
_TAKES = {"mean": "mean", "min": "min", "max": "max", "minimum": "min", "maximum": "max"}
_EXCLUSIVE = (("column", "field"), ("row", "take"), ("line", "row"), ("line", "take"))
_EXAMPLE = 'a rule such as { starts = "Total force", field = 2 } or { column = "Cd" }'


@dataclass(frozen=True)
class Rule:
    file: str | None = None
    below: str | None = None  # the text in a line above, such as a title
    starts: str | None = None  # the text with which the number's line starts
    after: str | None = None  # or after which the number stands
    before: str | None = None
    line: int | None = None  # among the lines of numbers that are `below` a title
    field: int | None = None
    column: str | int | None = None
    row: str | int | None = None  # first, last, or a label
    take: str | None = None  # of all the rows: mean, min or max
    last: str | int | None = None  # or of this share or number of them
    spice: bool | None = None

    @classmethod
    def parse(cls, where: str, given: Any) -> Self:
        if not isinstance(given, dict):
            raise check.wrong(where, _EXAMPLE, given)
        keys = dict(check.table(where, given, list(cls.__dataclass_fields__)))
        for key, value in keys.items():
            keys[key] = _checked(f"{where}.{key}", key, value)
        ways = [key for key in (*MARKERS, "column", "line") if key in keys]
        for first, second in (*pairwise(ways), *_EXCLUSIVE):
            if first in keys and second in keys:
                raise InvalidInput(f"{where}: {first} and {second} do not go together; keep one")
        if not ways and "below" not in keys and "field" not in keys:
            raise check.wrong(where, _EXAMPLE, given)
        if not ways and keys.keys() & {"row", "take"}:
            raise InvalidInput(f"{where}: needs a column, by its heading or its number")
        if "last" in keys and "take" not in keys:
            raise InvalidInput(f'{where}.last: goes with take; for the last row, use row = "last"')
        if keys.keys() & MARKERS and keys.get("row", LAST) not in (FIRST, LAST):
            raise check.wrong(f"{where}.row", '"first" or "last", without a column', keys["row"])
        return cls(**keys)

    @property
    def keys(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}

    def __str__(self) -> str:
        """As it stands in a study file."""
        return "{ " + ", ".join(f"{k} = {_toml(v)}" for k, v in self.keys.items()) + " }"

    def entry(self, name: str) -> str:
        return f"{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else _toml(name)} = {self}"


def _checked(where: str, key: str, value: Any) -> Any:
    if key == "spice":
        return check.flag(where, value)
    if key == "take":
        if not isinstance(value, str) or value not in _TAKES:
            raise check.wrong(where, '"mean", "min" or "max"', value)
        return _TAKES[value]
    if key == "last":
        share = re.fullmatch(r"(\d+\.?\d*) ?%", value) if isinstance(value, str) else None
        if not ((share and 0 < float(share[1]) <= 100) or (type(value) is int and value > 0)):
            raise check.wrong(where, 'a share such as "50%", or a number of rows', value)
    elif key in ("line", "field") or (key == "column" and not isinstance(value, str)):
        if (value := check.integer(where, value)) < 1:
            raise check.wrong(where, "a number from 1 up", value)
    elif key == "row" and type(value) in (int, float):
        return value if type(value) is int else repr(value)
    elif not check.text(where, value).strip() or "\n" in value:
        raise check.wrong(where, "some text from one line", value)
    return value


def _toml(value: Any) -> str:
    if isinstance(value, str) and re.search(r'["\\]', value) and re.fullmatch(r"[ -&(-~]*", value):
        return f"'{value}'"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
