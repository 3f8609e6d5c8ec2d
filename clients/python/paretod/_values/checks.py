"""Checks that a Python or TOML value has the type that a field needs."""

import math
import numbers
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from paretod._errors import InvalidInput, suggest
from paretod.v1 import paretod_pb2 as pb

Value = float | int | str | bool


def wrong(where: str, wanted: str, got: object) -> InvalidInput:
    try:
        shown = repr(got)[:200]
    except (RecursionError, ValueError):  # too deep, or of too many digits
        shown = (
            reprlib.repr(got) if isinstance(got, list | dict) else f"a huge {type(got).__name__}"
        )
    return InvalidInput(f"{where}: needs {wanted}, got {shown}")


def table(where: str, given: Any, keys: Collection[str] | None = None) -> Mapping[str, Any]:
    """A mapping by name, with no key but the given ones."""
    if not isinstance(given, Mapping):
        raise wrong(where, "a table of names and values", given)
    for key in given:
        text(f"{where}: a name", key)
        if keys is not None and key not in keys:
            raise InvalidInput(
                f"{where}{'.' if where else ''}{key}: unknown key; {suggest(key, keys)}"
            )
    return given


def sequence(where: str, given: Any) -> list[Any]:
    if not isinstance(given, list | tuple):
        raise wrong(where, "a list in square brackets", given)
    return list(given)


def items(where: str, given: Any, wanted: str) -> Iterable[Any]:
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise wrong(where, f"a list of {wanted}", given)
    return given


def pairs(where: str, given: Any, wanted: str) -> Iterator[tuple[str, Any, Any]]:
    """Each pair, after the prefix for messages about it."""
    for i, pair in enumerate(items(where, given, f"{wanted} pairs")):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise wrong(f"{where}[{i}]", f"a {wanted} pair", pair)
        yield f"{where}[{i}].", pair[0], pair[1]


def text(where: str, given: Any) -> str:
    if not isinstance(given, str):
        raise wrong(where, "text in quotes", given)
    if given != storable(given):
        raise wrong(where, "valid Unicode", given)
    return given


def storable(given: object) -> str:
    """Free text, with anything that UTF-8 cannot hold replaced."""
    return str(given).encode(errors="replace").decode()


def flag(where: str, given: Any) -> bool:
    if not isinstance(given := _plain(given), bool):
        raise wrong(where, "true or false", given)
    return given


def number(where: str, given: Any) -> float:
    if type(given) is float:
        return given
    if isinstance(given := _plain(given), bool | complex) or not isinstance(given, numbers.Number):
        raise wrong(where, "a number", given)
    if isinstance(given, int) and (abs(given) > 1e308 or float(given) != given):
        raise wrong(where, "a number that a 64-bit float holds exactly, so round it first", given)
    try:
        return float(given)  # type: ignore[arg-type]
    except (OverflowError, TypeError, ValueError):
        raise wrong(where, "a number that a 64-bit float can hold", given) from None


def integer(where: str, given: Any, bits: int = 32) -> int:
    given = _plain(given)
    if isinstance(given, float) and given.is_integer():
        given = int(given)
    if isinstance(given, bool) or not isinstance(given, int):
        raise wrong(where, "a whole number", given)
    if not -(2 ** (bits - 1)) <= given < 2 ** (bits - 1):
        raise wrong(where, f"a whole number within ±2^{bits - 1}", given)
    return given


def value(where: str, given: Any) -> pb.Value:
    given = _plain(given)
    if isinstance(given, bool):
        return pb.Value(flag=given)
    if isinstance(given, str):
        return pb.Value(text=text(where, given))
    if isinstance(given, int):
        return pb.Value(integer=integer(where, given, bits=64))
    if isinstance(given, numbers.Number):
        return pb.Value(real=number(where, given))
    raise wrong(where, "a number, text, true or false", given)


def params(where: str, given: Any) -> dict[str, pb.Value]:
    return {name: value(f"{where}.{name}", item) for name, item in table(where, given).items()}


def values(where: str, given: Any) -> dict[str, float]:
    if type(given) is dict and all(
        type(name) is str and name.isascii() and type(item) is float for name, item in given.items()
    ):
        return given
    return {name: number(f"{where}.{name}", item) for name, item in table(where, given).items()}


def _plain(given: Any) -> Any:
    """The Python value within an array library's scalar."""
    if getattr(given, "ndim", None) != 0:
        return given
    if getattr(getattr(given, "dtype", None), "kind", "") in ("m", "M"):
        return [str(given)]  # a duration or a date, which must not pass for a bare count
    masked = getattr(given, "mask", False)
    return math.nan if not callable(masked) and masked else given.item()
