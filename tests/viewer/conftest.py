from contextlib import closing
from types import SimpleNamespace

import pytest

from rigapp.online.views.fit_process import Fitter
from rigapp.viewer.theme import apply_theme
from tests.viewer.desk import Desk
from tests.viewer.runs import GRID, journal, profile


@pytest.fixture(scope="session")
def themed(qapp):
    apply_theme(qapp)


@pytest.fixture(scope="module")
def fitter():
    """One real fit process for a module's desks, since each would take a second or two to start."""
    with closing(Fitter()) as fitter:
        yield SimpleNamespace(submit=fitter.submit, close=lambda: None)


@pytest.fixture
def desk(hub, themed, qtbot, fitter, monkeypatch):
    monkeypatch.setattr("rigapp.online.views.fits.Fitter", lambda: fitter)
    with closing(Desk(hub)) as desk:
        yield desk


@pytest.fixture
def mapped(desk):
    """The model cells after 12 s of noise, in a run that is going on."""
    desk.start_worker(profile(), journal(GRID)).announce()
    return desk.settle()
