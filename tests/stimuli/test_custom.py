import re
import sys
from pathlib import Path

import numpy as np
import pytest

from rigapp.config.loading import load_protocol
from rigapp.config.protocol import Protocol
from rigapp.config.record import BlockRecord
from rigapp.errors import RigError
from rigapp.stimuli.custom import CustomStimulus
from tests.stimuli.samples import SCREEN

MANUAL = Path(__file__).resolve().parents[2] / "docs/stimuli.md"


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """The manual's example, laid out as pip installs a package."""
    (code,) = re.findall(r"```python\n(# mylab\.py.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    (tmp_path / "mylab.py").write_text(code)
    (record := tmp_path / "mylab-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: mylab\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(
        "[rigapp.stimuli]\njumping_bar = mylab:JumpingBar\nmisnamed = mylab:JumpingBar\nlost = mylab:Lost\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path / "p.toml"
    sys.modules.pop("mylab", None)


def test_the_manuals_stimulus_loads_travels_and_regenerates(installed):
    installed.write_text('[[block]]\nstimulus = "jumping_bar"\nrows = 2\nwidth = 3\ncontrast = 0.5')
    protocol = Protocol.model_validate_json(load_protocol(installed).model_dump_json())
    record = BlockRecord.model_validate_json(BlockRecord.of(protocol.blocks[0], SCREEN).model_dump_json())
    frames = record.movie().frames(np.arange(200))
    assert frames.shape == (200, 2, 16)
    np.testing.assert_allclose(np.abs(frames).sum(axis=2), 1.5)
    assert len(np.unique(frames, axis=0)) == 28


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('stimulus = "jumping_bar"\nwidht = 3', 'Did you mean "width"'),
        ('stimulus = "jumpingbar"', 'Did you mean "jumping_bar"'),
        ('stimulus = "misnamed"', 'kind = "misnamed"'),
        ('stimulus = "lost"', "could not be loaded from mylab:Lost"),
    ],
)
def test_mistakes_with_a_labs_stimulus(installed, keys, message):
    installed.write_text(f"[[block]]\n{keys}")
    with pytest.raises(RigError, match=message):
        load_protocol(installed)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (lambda: np.zeros((3, 2)), r"must give \(2, 3\) values"),
        (lambda: np.full((2, 3), 255), "reach 255"),
        (lambda: np.full((2, 3), np.nan), "reach nan"),
        (lambda: np.random.default_rng().random((2, 3)), "two different frames"),
        (lambda: 1 / 0, "failed at step 0: ZeroDivisionError"),
    ],
)
def test_a_faulty_class_is_refused_before_it_is_shown(values, message):
    class Faulty(CustomStimulus):
        kind = "faulty"

        def contrasts(self, step):
            return values()

    with pytest.raises(RigError, match=message):
        Faulty(rows=2, columns=3).movie(SCREEN)
