"""Results have standard errors and curves, and say under what circumstances they were measured."""

from alembic import op
from sqlalchemy import BigInteger, Column, Integer, LargeBinary, Text

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    # A server of 0.2.0 that is still running never looks at the schema's version, and would
    # replace results by ones without their errors. Each of its calls begins by reading this
    # column, so under another name it can do nothing at all.
    op.execute("ALTER TABLE studies RENAME COLUMN spare TO rounding")
    op.add_column("results", Column("errors", LargeBinary))
    op.add_column("results", Column("first_number", BigInteger, nullable=False, server_default="0"))
    for table, name in (
        ("studies", "context"),
        ("studies", "sources"),
        ("studies", "fingerprint"),
        ("trials", "source"),
        ("trials", "context"),
        ("results", "source"),
        ("results", "context"),
        ("results", "fingerprint"),
    ):
        op.add_column(table, Column(name, Text, nullable=False, server_default=""))
    # Earlier releases took a repeat at any setting for the design that was asked for. Telling
    # which are distant needs the search space, so a server does that for the studies marked here.
    op.execute(
        "INSERT INTO optimizers (study_id, role, plan_id, observed) "
        "SELECT DISTINCT study_id, 'unchecked settings', '', 0 FROM trials "
        "WHERE asked_row IS NOT NULL"
    )
    op.create_table(
        "versions",
        Column("study_id", Integer, primary_key=True),
        Column("fingerprint", Text, primary_key=True),
        Column("number", Integer, nullable=False),
        *(Column(name, Text, nullable=False) for name in ("source", "follows", "parts", "places")),
    )
    op.create_table(
        "result_curves",
        Column("study_id", Integer, primary_key=True),
        Column("number", BigInteger, primary_key=True),
        Column("name", Text, primary_key=True),
        Column("points", LargeBinary, nullable=False),
    )
