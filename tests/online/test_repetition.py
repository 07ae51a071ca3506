import numpy as np
import pytest

from rigapp import open_session
from rigapp.analysis import joined
from rigapp.analysis.sta import sta_maps
from rigapp.config.cells import ComplexCell, LgnCell
from rigapp.config.protocol import Protocol
from scripts.benchmarks.dry_rig import DryRig
from tests.online.sessions import NOISE, profile, protocol

#: A complex cell has no first-order map, so any peak of its own is the stimulus's chance pattern.
CELLS = [
    LgnCell(unit=1, center_deg=(-3.5, 1.5)),
    *(ComplexCell(unit=n, center_deg=(n - 4, -1), driven_hz=300, spontaneous_hz=0) for n in range(2, 8)),
]


def rig(experiment):
    return DryRig(experiment, profile(), CELLS, tick_s=0.2)


def test_a_repeated_stimulus_is_noted_and_its_chance_patterns_are_not_believed(tmp_path):
    session = open_session(rig(protocol(3, repeats=20)).record(tmp_path / "s", live=False))
    for maps in (session.maps(), sta_maps(session.recording(), session.blocks[0].lags)):
        assert "Only 3.0 s of the stimulus was new, and it was shown 20.0 times" in maps.note
        assert maps.extras["significant"].tolist() == [True] + [False] * 6
        assert maps.extras["reliability"][1:].max() < 0.3
        scatter = maps.kernel[1:].std(axis=(1, 2, 3))
        np.testing.assert_allclose(maps.extras["noise_floor"][1:], scatter, rtol=0.25)


def test_footage_that_loops_counts_as_repeated(tmp_path):
    np.save(tmp_path / "clip.npy", np.random.default_rng(1).random((200, 5, 8)))
    clip = {**NOISE, "kind": "natural", "source": tmp_path / "clip.npy"}
    session = open_session(rig(protocol(30, stimuli=[clip])).record(tmp_path / "s", live=False))
    maps = session.maps()
    # The estimators keep all showings of a step in one fold, or it would test itself.
    assert session.recording().step.max() == 199
    assert "Only 2.5 s of the stimulus was new" in maps.note
    assert not maps.extras["significant"][1:].any()


@pytest.mark.parametrize(
    "block",
    [
        {"stimulus": {**NOISE, "duration_s": 4}},
        {"stimulus": {"kind": "drifting_gratings", "direction_deg": 0, "rounds": 1}, "repeats": 2},
    ],
)
def test_new_noise_and_tuning_curves_get_no_such_note(block):
    experiment = Protocol.model_validate({"name": "test", "blocks": [block]})
    assert rig(experiment).run().mapper.maps(0).note == ""


def test_pooled_blocks_that_showed_the_same_frames_are_repeats_of_each_other(tmp_path):
    stimuli = [NOISE] * 6 + [{**NOISE, "seed": 2}]
    session = open_session(rig(protocol(3, stimuli=stimuli)).record(tmp_path / "s", live=False))
    blocks = [session.recording(block) for block in range(7)]
    assert len(np.unique(joined(blocks).step)) == 2 * 240
    maps = sta_maps(joined(blocks[:6]), session.blocks[0].lags)
    assert maps.extras["significant"].tolist() == [True] + [False] * 6
    assert maps.extras["reliability"][1:].max() < 0.3
