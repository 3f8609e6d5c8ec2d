"""Definitions get revisions, and results say how many outputs they were stored with."""

import json

from alembic import op
from sqlalchemy import BigInteger, Column, Double, Integer, Text, text

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for table, name, kind, value in (
        ("studies", "revision", BigInteger, "1"),
        ("studies", "amended_at", Double, "0"),
        ("studies", "restarted_after", BigInteger, "0"),
        ("studies", "units", Text, "{}"),
        ("studies", "partial", BigInteger, "0"),
        ("trials", "stamp", Integer, "0"),
        ("trials", "note", Text, ""),
        ("trials", "folder", Text, ""),
        ("results", "width", Integer, "0"),
    ):
        op.add_column(table, Column(name, kind, nullable=False, server_default=value))
    op.create_table(
        "revisions",
        Column("study_id", Integer, primary_key=True),
        Column("number", Integer, primary_key=True),
        Column("created_at", Double, nullable=False),
        Column("definition", Text, nullable=False),
        Column("columns", Text, nullable=False),
        Column("changes", Text, nullable=False),
    )
    connection = op.get_bind()
    connection.execute(
        text(
            "INSERT INTO revisions SELECT id, 1, created_at, definition, '', '[]' "
            "FROM definitions JOIN studies ON id = study_id"
        )
    )
    for study, definition in connection.execute(text("SELECT * FROM definitions")).all():
        content = json.loads(definition)
        names = {output["name"] for output in content["objectives"] + content["constraints"]}
        connection.execute(
            text("UPDATE results SET width = :width WHERE study_id = :study"),
            {"width": len(names), "study": study},
        )
    op.drop_table("definitions")
