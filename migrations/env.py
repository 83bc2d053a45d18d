"""Runs migrations on the connection, and inside the transaction, that `drifttune migrate` provides."""

from alembic import context

from service.storage.tables import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata)
context.run_migrations()
