from contextlib import closing

import pytest

pytest.register_assert_rewrite("tests.support")

from service.storage.database import open_database  # noqa: E402
from service.storage.upgrade import upgrade_schema  # noqa: E402
from tests.support.server import Server  # noqa: E402


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One server process for all tests, because starting one takes seconds. Do not stop it."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def http(server):
    with server.client() as client:
        yield client


@pytest.fixture
def database(tmp_path):
    """An empty database with the present schema."""
    with closing(open_database(str(tmp_path / "empty.db"))) as opened:
        upgrade_schema(opened)
        yield opened
