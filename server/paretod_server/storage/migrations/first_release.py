"""Keeps a server of 0.1.0 from writing to a database that was migrated while it ran.

It never looks at the schema's version, and its results come without a width. This is no numbered
migration, since it changes nothing for other releases.
"""

import json

from sqlalchemy import Connection, text
from sqlalchemy.exc import DBAPIError

_NAME = "this_server_is_too_old_for_the_database"  # which is all that PostgreSQL will say
_HAS_GUARD = {
    "sqlite": f"SELECT 1 FROM sqlite_master WHERE name = '{_NAME}'",
    "postgresql": (
        f"SELECT 1 FROM pg_constraint WHERE conname = '{_NAME}' AND conrelid = 'results'::regclass"
    ),
}
_TRIGGER = f"""
    CREATE TRIGGER IF NOT EXISTS {_NAME} BEFORE INSERT ON results WHEN NEW.width = 0 BEGIN
        SELECT RAISE(ABORT, 'this server is too old for the database; restart it as a newer one');
    END
"""
_CONSTRAINT = f"ALTER TABLE results ADD CONSTRAINT {_NAME} CHECK (width > 0)"
_FIRST_DEFINITIONS = """
    SELECT study_id, definition FROM revisions
    WHERE number = 1 AND study_id IN (SELECT study_id FROM results WHERE width = 0)
"""
_SET_WIDTH = "UPDATE results SET width = :width WHERE study_id = :study AND width = 0"


def has_guard(connection: Connection) -> bool:
    return bool(connection.scalar(text(_HAS_GUARD[connection.dialect.name])))


def add_guard(connection: Connection) -> None:
    """Refuse its results from now on, and give a width to those that it has stored."""
    if connection.dialect.name == "sqlite":
        connection.execute(text(_TRIGGER))
        return _give_widths(connection)
    try:
        with connection.begin_nested():
            connection.execute(text("SET LOCAL lock_timeout = '2s'"))
            connection.execute(text("LOCK TABLE results"))
            _give_widths(connection)
            connection.execute(text(_CONSTRAINT))
    except DBAPIError:  # the table is busy, or another role's
        _give_widths(connection)
    return None


def _give_widths(connection: Connection) -> None:
    for study, definition in connection.execute(text(_FIRST_DEFINITIONS)).all():
        content = json.loads(definition)
        names = {output["name"] for output in content["objectives"] + content["constraints"]}
        connection.execute(text(_SET_WIDTH), {"width": len(names), "study": study})
