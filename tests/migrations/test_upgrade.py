import subprocess
import sys

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from service.errors import SetupError
from service.storage.tables import metadata
from service.storage.upgrade import upgrade_schema
from tests.support.server import ROOT


def test_the_migrations_build_the_tables_that_the_code_uses(database):
    with database.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_database_from_a_newer_release_is_refused(database):
    with database.connect() as connection, database.writing(connection):
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(SetupError, match=r"9999.*upgrade drifttune"):
        upgrade_schema(database)


def test_processes_that_migrate_a_new_file_together_all_succeed(tmp_path):
    command = [sys.executable, "-m", "service", "migrate", "--database", str(tmp_path / "new.db")]
    processes = [subprocess.Popen(command, cwd=ROOT) for _ in range(3)]
    assert [process.wait() for process in processes] == [0, 0, 0]
