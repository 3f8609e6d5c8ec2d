"""Trials say whether they are evaluated without a place in the budget."""

from alembic import op
from sqlalchemy import Boolean, Column, false

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("trials", Column("uncharged", Boolean, nullable=False, server_default=false()))
