"""SQLAlchemy Core statements, compiled once and then run on the driver's own cursor.

Executing through SQLAlchemy costs several times what SQLite needs for these small statements, and
an ask or a tell runs half a dozen of them.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from functools import cache
from operator import attrgetter
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Dialect,
    Insert,
    Select,
    Table,
    Update,
    bindparam,
    literal_column,
    select,
)
from sqlalchemy.sql import ClauseElement

_LARGEST_LIST = 512


class Cursor:
    """Runs statements within one transaction. Values are bound by position, which is quickest."""

    def __init__(self, cursor: Any, dialect: Dialect) -> None:
        self._cursor, self._dialect = cursor, dialect

    def run(self, statement: ClauseElement, **values: Any) -> list[Any]:
        """The rows that a statement gives, as tuples."""
        self._execute(statement, values)
        return self._cursor.fetchall() if self._cursor.description else []

    def stream(self, query: ClauseElement, **values: Any) -> Iterator[list[Any]]:
        """The rows that a query gives, some thousands at a time."""
        self._execute(query, values)
        while rows := self._cursor.fetchmany(5000):
            yield rows

    def run_each(self, statement: ClauseElement, rows: Sequence[object]) -> None:
        """Run it with the attributes of each row. A value named where_x is also attribute x."""
        text, read = _for_rows(statement, self._dialect)
        if len(rows) == 1:
            self._cursor.execute(text, read(rows[0]))
        elif self._dialect.name == "postgresql" and isinstance(statement, Insert | Update):
            columns = [_uniform(column) for column in zip(*map(read, rows), strict=True)]
            self._cursor.execute(_for_arrays(statement, self._dialect), columns)
        else:
            self._cursor.executemany(text, map(read, rows))

    def run_among(
        self,
        query: Select[Any],
        column: ColumnElement[Any],
        wanted: Sequence[Any],
        study: int,
        indexed: bool = True,
    ) -> list[Any]:
        """The rows of a query on one study whose column holds one of the wanted values."""
        rows, distinct = [], list(dict.fromkeys(wanted))
        if indexed and distinct and self._dialect.name == "postgresql":
            self._cursor.execute(_for_each(query, column, self._dialect), [distinct, study])
            return self._cursor.fetchall()
        for start in range(0, len(distinct), _LARGEST_LIST):
            chunk = distinct[start : start + _LARGEST_LIST]
            # Padded to a power of two, so that few forms of the query need compiling; and to
            # two at least, since SQLite would choose another index for one.
            size = max(1 << (len(chunk) - 1).bit_length(), 2)
            text = _compiled(_among(query, column, size), self._dialect)[0]
            self._cursor.execute(text, [study, *chunk, *chunk[-1:] * (size - len(chunk))])
            rows += self._cursor.fetchall()
        return rows

    def _execute(self, statement: ClauseElement, values: Mapping[str, Any]) -> None:
        text, defaults = _compiled(statement, self._dialect)
        self._cursor.execute(text, [values.get(name, default) for name, default in defaults])


def select_as(kind: type, table: Table) -> Select[Any]:
    """Selects the columns of a dataclass, in its order."""
    return select(*(table.c[field.name] for field in fields(kind)))


def binds(names: Iterable[str]) -> dict[str, Any]:
    return {name: bindparam(name) for name in names}


@cache
def _compiled(statement: ClauseElement, dialect: Dialect) -> tuple[str, list[tuple[str, Any]]]:
    """Its text, and the name and any constant value for each position."""
    compiled: Any = statement.compile(dialect=dialect)
    return str(compiled), [(name, compiled.params[name]) for name in compiled.positiontup]


@cache
def _for_rows(statement: ClauseElement, dialect: Dialect) -> tuple[str, Callable[[object], Any]]:
    text, positions = _compiled(statement, dialect)
    return text, attrgetter(*(name.removeprefix("where_") for name, _ in positions))


def _uniform(column: Sequence[Any]) -> list[Any]:
    """An array holds one type, and a float column may have been given a whole number."""
    if {int, float} <= set(map(type, column)):
        return [value if value is None else float(value) for value in column]
    return list(column)


@cache
def _for_arrays(statement: Insert | Update, dialect: Dialect) -> str:
    """The same for PostgreSQL with an array for each value, which saves a message for each row."""
    names = [name for name, _ in _compiled(statement, dialect)[1]]
    table: Any = statement.table
    kinds = [table.c[name.removeprefix("where_")].type.compile(dialect) for name in names]
    listed = ", ".join(f'"{name}"' for name in names)
    given = f"unnest({', '.join(f'%s::{kind}[]' for kind in kinds)}) AS given ({listed})"
    if isinstance(statement, Insert):
        return f"INSERT INTO {table.name} ({listed}) SELECT * FROM {given}"
    keys = [name.removeprefix("where_") for name in names if name.startswith("where_")]
    changes = ", ".join(f'"{n}" = given."{n}"' for n in names if not n.startswith("where_"))
    matches = " AND ".join(f'{table.name}."{key}" = given.where_{key}' for key in keys)
    return f"UPDATE {table.name} SET {changes} FROM {given} WHERE {matches}"


@cache
def _for_each(query: Select[Any], column: ColumnElement[Any], dialect: Dialect) -> str:
    """One lookup for each value. Given a list, PostgreSQL would rather scan a study that its
    statistics have not seen grow. The offset keeps it from turning this into that, and an order
    would lead it to whichever index has that order."""
    lookup = _compiled(query.order_by(None).where(column == literal_column("wanted")), dialect)[0]
    values = f"unnest(%s::{column.type.compile(dialect)}[]) AS wanted"
    return f"SELECT found.* FROM {values}, LATERAL ({lookup} OFFSET 0) AS found"


@cache
def _among(query: Select[Any], column: ColumnElement[Any], size: int) -> Select[Any]:
    return query.where(column.in_([bindparam(f"among_{i}") for i in range(size)]))
