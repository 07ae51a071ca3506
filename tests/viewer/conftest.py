from contextlib import closing

import pytest

from rigapp.viewer.theme import apply_theme
from tests.viewer.desk import Desk
from tests.viewer.runs import GRID, journal, profile


@pytest.fixture(scope="session")
def themed(qapp):
    apply_theme(qapp)


@pytest.fixture
def desk(hub, themed, qtbot):
    with closing(Desk(hub)) as desk:
        yield desk


@pytest.fixture
def mapped(desk):
    """The model cells after 12 s of noise, in a run that is going on."""
    desk.start_worker(profile(), journal(GRID)).announce()
    return desk.settle()
