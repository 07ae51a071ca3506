from contextlib import closing

import pytest

from tests.viewer.console.seat import Operator


@pytest.fixture
def operator(hub, qtbot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with closing(Operator(hub)) as operator:
        yield operator
