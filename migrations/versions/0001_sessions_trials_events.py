"""Sessions, their trials and their events."""

import sqlalchemy as sa
from alembic import op

from service.storage.tables import EXACT_DOUBLE, NAME

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "sessions",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", NAME, nullable=False),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("updated_at", sa.Double, nullable=False),
        sa.Column("trial_timeout", sa.Double),
        sa.Column("open_trial", sa.BigInteger),
        sa.Column("trials", sa.BigInteger, nullable=False),
        sa.Column("observations", sa.BigInteger, nullable=False),
        sa.Column("events", sa.BigInteger, nullable=False),
        sa.Column("changes", sa.BigInteger, nullable=False),
        sa.Column("violations", sa.BigInteger, nullable=False),
        sa.Column("fallbacks", sa.BigInteger, nullable=False),
        sa.Column("unstable", sa.BigInteger, nullable=False),
        sa.Column("last_mode", sa.Text),
        sa.Column("last_status", sa.Text),
        sa.Column("last_cost", EXACT_DOUBLE),
        sa.Column("last_observed_at", sa.Double),
        sa.Column("last_change_trial", sa.BigInteger),
        sa.Column("last_change_at", sa.Double),
        sa.Column("last_violation_trial", sa.BigInteger),
        sa.Column("reset_observations", sa.BigInteger),
        sa.Column("reset_key", sa.Text),
        sa.Column("config", sa.Text, nullable=False),
        sa.Column("definition", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Index("sessions_by_name", "name", unique=True),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "trials",
        sa.Column("session_id", sa.Integer, sa.ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("trial", sa.BigInteger, primary_key=True),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("suggested_at", sa.Double),
        sa.Column("suggested_parameters", sa.JSON(none_as_null=True)),
        sa.Column("mode", sa.Text),
        sa.Column("reason", sa.Text),
        sa.Column("predicted_cost", sa.Double),
        sa.Column("predicted_sd", sa.Double),
        sa.Column("sequence", sa.BigInteger),
        sa.Column("observed_at", sa.Double),
        sa.Column("time", sa.Double),
        sa.Column("parameters", sa.JSON, nullable=False),
        sa.Column("cost", EXACT_DOUBLE),
        sa.Column("metrics", sa.JSON, nullable=False),
        sa.Column("change_detected", sa.Boolean, nullable=False),
        sa.Column("key", sa.Text),
        sa.Column("note", sa.Text),
        sa.Column("digest", sa.Text),
        sa.Index("trials_by_key", "session_id", "key", unique=True),
    )
    op.create_table(
        "events",
        sa.Column("session_id", sa.Integer, sa.ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("event", sa.BigInteger, primary_key=True),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("trial", sa.BigInteger),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("message", sa.Text, nullable=False),
        sa.Column("signal", sa.Text),
        sa.Column("residual", sa.Double),
        sa.Column("threshold", sa.Double),
    )
