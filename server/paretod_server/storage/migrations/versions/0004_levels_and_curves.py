"""Trials have a fidelity level, may report values on the way, and may be stopped early."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Double, Integer, LargeBinary, Text, false

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    for table, name, kind, value in (
        ("studies", "spare", Double, "0"),
        ("studies", "queue_cost", Double, "0"),
        ("studies", "queue_paid", BigInteger, "0"),
        ("studies", "level_counts", Text, "{}"),
        ("studies", "seconds_saved", Double, "0"),
        ("studies", "stopped_early", BigInteger, "0"),
        ("trials", "level", Integer, "0"),
        ("trials", "cost", Double, "1"),
        ("trials", "seconds_saved", Double, "0"),
        ("results", "level", Integer, "0"),
    ):
        op.add_column(table, Column(name, kind, nullable=False, server_default=value))
    op.add_column("results", Column("predicted", Boolean, nullable=False, server_default=false()))
    op.create_table(
        "curves",
        Column("study_id", Integer, primary_key=True),
        Column("trial_id", Integer, primary_key=True),
        Column("level", Integer, nullable=False),
        Column("lease", Integer, nullable=False),
        Column("names", Text, nullable=False),
        Column("reports", LargeBinary, nullable=False),
    )
