import pytest

from tests.support.bowl import Bowl, copy_of, tuner_for
from tuner_core import use_one_thread


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    use_one_thread()


@pytest.fixture(scope="session")
def _settled():
    tuners = {"free": tuner_for(), "limited": tuner_for(constraints=[{"name": "load", "max": 5}])}
    for tuner in tuners.values():
        Bowl().run(tuner, 45)
    return tuners


@pytest.fixture
def settled(_settled):
    """A tuner that has found the optimum of the default bowl."""
    return copy_of(_settled["free"])


@pytest.fixture
def limited(_settled):
    """The same with load ≤ 5, which rules the optimum out."""
    return copy_of(_settled["limited"])
