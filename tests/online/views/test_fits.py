from concurrent.futures import Future
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np

from rigapp.online.views.fits import Fits


def test_a_block_that_needs_no_fit_does_not_hold_up_the_block_of_another_viewer(monkeypatch):
    answer = Future()
    answer.set_result(({"x_deg": 3.0}, 0.0))
    monkeypatch.setattr("rigapp.online.views.fits.now", lambda: 1.0)
    monkeypatch.setattr("rigapp.online.views.fits.Fitter", lambda: Mock(submit=lambda maps: answer))
    sums = Mock(**{"accumulator.maps.return_value.n_spikes": [500]})
    fits = Fits(SimpleNamespace(blocks={0: sums, 1: sums}, finished=True))
    for block in (0, 1, 0, 1):
        rows = np.array([(block == 1, 500)], [("significant", "?"), ("n_spikes", "<i8")])
        fits.advance(block, SimpleNamespace(rows=rows, pressed=False), [])
    assert fits.changes(0).fields["fits"] == [(1, 0, {"x_deg": 3.0})]
