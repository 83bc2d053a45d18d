import pytest

from tests.support.api import Rig


@pytest.fixture
def rig(http):
    return Rig(http)
