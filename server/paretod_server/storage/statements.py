"""SQLAlchemy Core statements, compiled once and then run on the driver's own cursor.

Executing through SQLAlchemy costs several times what SQLite needs for these small statements, and
an ask or a tell runs half a dozen of them.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from functools import cache
from operator import attrgetter
from typing import Any

from sqlalchemy import ColumnElement, Dialect, Select, Table, bindparam, select
from sqlalchemy.sql import ClauseElement

_LARGEST_LIST = 512


class Cursor:
    """Runs statements within one transaction."""

    def __init__(self, cursor: Any, dialect: Dialect) -> None:
        self._cursor, self._dialect = cursor, dialect

    def run(self, statement: ClauseElement, **values: Any) -> list[Any]:
        """The rows that a statement gives, as tuples."""
        text, defaults = _compiled(statement, self._dialect)
        self._cursor.execute(text, defaults | values)
        return self._cursor.fetchall() if self._cursor.description else []

    def stream(self, query: ClauseElement, **values: Any) -> Iterator[list[Any]]:
        """The rows that a query gives, some thousands at a time."""
        text, defaults = _compiled(query, self._dialect)
        self._cursor.execute(text, defaults | values)
        while rows := self._cursor.fetchmany(5000):
            yield rows

    def run_each(self, statement: ClauseElement, values: Iterable[Mapping[str, Any]]) -> None:
        self._cursor.executemany(_compiled(statement, self._dialect)[0], values)

    def run_among(
        self, query: Select[Any], column: ColumnElement[Any], wanted: Sequence[Any], **values: Any
    ) -> list[Any]:
        """The query's rows whose column holds one of the wanted values."""
        rows, distinct = [], list(dict.fromkeys(wanted))
        for start in range(0, len(distinct), _LARGEST_LIST):
            chunk = distinct[start : start + _LARGEST_LIST]
            # Padded to a power of two, so that few forms of the query need compiling.
            size = 1 << (len(chunk) - 1).bit_length()
            statement, names = _among(query, column, size)
            listed = dict(zip(names, chunk + chunk[-1:] * (size - len(chunk)), strict=True))
            rows += self.run(statement, **values, **listed)
        return rows


def select_as(kind: type, table: Table) -> Select[Any]:
    """Selects the columns of a dataclass, in its order."""
    return select(*(table.c[field.name] for field in fields(kind)))


def binds(names: Iterable[str]) -> dict[str, Any]:
    return {name: bindparam(name) for name in names}


def values_of(names: Sequence[str]) -> Callable[[object], dict[str, Any]]:
    """A function that reads these attributes of a row."""
    read = attrgetter(*names)
    return lambda row: dict(zip(names, read(row), strict=True))


@cache
def _compiled(statement: ClauseElement, dialect: Dialect) -> tuple[str, dict[str, Any]]:
    compiled = statement.compile(dialect=dialect)
    constants = {
        name: value for name, value in (compiled.params or {}).items() if value is not None
    }
    return str(compiled), constants


@cache
def _among(
    query: Select[Any], column: ColumnElement[Any], size: int
) -> tuple[Select[Any], list[str]]:
    names = [f"among_{i}" for i in range(size)]
    return query.where(column.in_([bindparam(name) for name in names])), names
