import pytest

from rigapp import open_session
from tests.online.sessions import eventful


@pytest.fixture(scope="session")
def eventful_session(tmp_path_factory):
    return open_session(eventful().record(tmp_path_factory.mktemp("eventful") / "session"))
