"""Brings a database to this release's schema, with Alembic.

A revision is the number that its file's name starts with. Released revisions are never edited.
"""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from paretod_server.errors import WrongState

VERSION_TABLE = "paretod_version"
# A write that changes nothing, and locks the table's one row.
TOUCH_VERSION = f"UPDATE {VERSION_TABLE} SET version_num = version_num"
_FOLDER = Path(__file__).parent


def is_current(connection: Connection) -> bool:
    """Whether there is nothing to migrate. Refuses a database that is not ours to change."""
    tables = inspect(connection).get_table_names()
    if VERSION_TABLE not in tables:
        if tables:
            raise WrongState("it holds another program's tables; choose an empty database")
        return False
    known = sorted(path.name[:4] for path in (_FOLDER / "versions").glob("[0-9]*.py"))
    found = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    if found not in known:
        raise WrongState(
            f"a newer paretod wrote it (schema {found}; this release knows up to {known[-1]}); "
            "upgrade paretod"
        )
    return bool(found == known[-1])


def upgrade(connection: Connection, revision: str = "head") -> None:
    """Migrate within the caller's transaction."""
    from alembic import command, config

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
    command.upgrade(settings, revision)
