"""Access tokens."""

import sqlalchemy as sa
from alembic import op

from service.storage.tables import NAME

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "tokens",
        sa.Column("name", NAME, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("session", sa.Text),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Index("tokens_by_digest", "digest", unique=True),
    )
