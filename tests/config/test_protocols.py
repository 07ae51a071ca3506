import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigapp.config.analysis import Analysis
from rigapp.config.compatibility import check_compatible
from rigapp.config.loading import load_profile, load_protocol
from rigapp.config.protocol import Block, Protocol
from rigapp.config.record import BlockRecord
from rigapp.config.shipped import find, shipped
from rigapp.errors import RigError
from rigapp.stimuli.movie import Screen, Trial
from rigapp.stimuli.msequence import MSequence

SCREEN = Screen(100.0)
NOISE = '[[block]]\nstimulus = "noise"\n'
CENTRE = (
    'center_deg = { from_block = "noise", take = "center", min = [-4, -3], max = [4, 3], fallback = [1, 0] }'
)


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides):
        (tmp_path / "p.toml").write_text(text)
        return load_protocol(tmp_path / "p.toml", overrides)

    return load


def trials_of(block):
    return block.trials(block.stimulus.movie(SCREEN))


def test_the_examples_load_as_written(shared):
    protocol = load_protocol(shared / "examples/protocol.toml")
    for name in ("profile-open-ephys", "profile-iscan"):
        check_compatible(protocol, load_profile(shared / f"examples/{name}.toml"))
    record = BlockRecord.of(protocol.blocks[0], Screen(60.0))
    assert record.movie().layout.shape == (8, 16)
    assert (record.lags, record.bin_s) == (range(7), 2 / 60)
    assert protocol.blocks[0].trials(record.movie()) == [Trial(0, 4095 + 6)]


@pytest.mark.parametrize("path", shipped("protocol"), ids=lambda path: path.stem)
def test_shipped_protocols_fit_no_profile_the_simulated_one_and_270_hz(path):
    protocol = load_protocol(path)
    assert Protocol.model_validate(protocol.model_dump(mode="json")) == protocol
    assert "#" in path.read_text(encoding="utf-8")
    simulated = load_profile(find("profile", "simulated"))
    fast = simulated.model_copy(update={"display": simulated.display.model_copy(update={"refresh_hz": 270})})
    for profile in (None, simulated, fast):
        check_compatible(protocol, profile)


def test_a_sweep_gives_every_combination_and_a_shuffle_is_seeded(load):
    text = NOISE + "sweep = { seed = [1, 2, 3], contrast = [0.5, 1] }"
    blocks = load(text).blocks
    assert [(b.stimulus.seed, b.stimulus.contrast) for b in blocks] == [
        (s, c) for s in (1, 2, 3) for c in (0.5, 1)
    ]
    assert blocks[2].name == "noise (seed 2, contrast 0.5)"
    orders = [
        [blocks.index(b) for b in load(f"shuffle = true\norder_seed = {n}\n{text}").blocks] for n in (1, 1, 2)
    ]
    assert orders[0] == orders[1] != orders[2]
    assert sorted(orders[0]) == sorted(orders[2]) == list(range(6))


def test_interleaving_spreads_each_block_over_the_run(load):
    order = np.array(load(f"interleave = true\n{NOISE * 3}").interleaving([40, 20, 40]))
    assert all(np.bincount(fifth).tolist() == [8, 4, 8] for fifth in order.reshape(5, 20))
    assert order[:20].tolist() != order[20:40].tolist()
    assert load(NOISE * 2).interleaving([2, 1]) == [0, 0, 1]


def test_repeats_and_until(load):
    (block,) = load(NOISE + "duration_s = 2\ntrial_s = 1\nrepeats = 2").blocks
    assert trials_of(block) == [Trial(0, 100), Trial(100, 100)] * 2
    (block,) = load(NOISE + "until = { max_s = 400 }").blocks
    assert (trials_of(block), block.until.unit) == ([Trial(0, 40_000)], "best")
    (block,) = load(NOISE + "duration_s = 1\nrepeats = 9\nuntil = { share = 0.5, max_s = 1.5 }").blocks
    assert trials_of(block) == [Trial(0, 100), Trial(0, 50)]
    (block,) = load('[[block]]\nstimulus = "drifting_gratings"\nsearch = { trials = 99 }').blocks
    assert len(trials_of(block)) == 99


@given(st.integers(-50, 40), st.integers(50, 200), st.none() | st.floats(0.3, 12))
def test_every_step_of_an_m_sequence_gets_one_whole_lag_window(first_ms, last_ms, trial_s):
    analysis = Analysis(window_ms=(first_ms, last_ms))
    block = Block(stimulus=MSequence(order=10, rows=2, columns=3), analysis=analysis, longest_trial_s=trial_s)
    before, after = last_ms // 10, max(-first_ms, 0) // 10
    trials = trials_of(block)
    usable = [
        step % 1023 for t in trials for step in range(t.first_step + before, t.first_step + t.n_steps - after)
    ]
    assert sorted(usable) == list(range(1023))
    assert max(trial.n_steps for trial in trials) <= 100 * (trial_s or 99) + 0.5


def test_a_blocks_analysis_adds_to_the_protocols(load):
    (block,) = load(NOISE + "analysis = { bins_per_step = 4 }\n[analysis]\nwindow_ms = [-6, 26]").blocks
    record = BlockRecord.of(block, SCREEN)
    assert (record.lags, record.bin_s) == (range(-2, 11), 0.0025)


def test_a_reference_holds_its_fallback_until_it_is_resolved(load):
    protocol = load(NOISE * 2 + CENTRE)
    block = Protocol.model_validate_json(protocol.model_dump_json()).blocks[1]
    assert (block.name, block.stimulus.center_deg) == ("noise 2", (1, 0))
    resolved = block.resolved({"center_deg": block.references["center_deg"].limited((-9, 2.5))})
    assert (resolved.stimulus.center_deg, resolved.references) == ((-4, 2.5), {})
    with pytest.raises(RigError, match="no reference for seed"):
        block.resolved({"seed": 3})
    with pytest.raises(RigError, match="finite"):
        block.resolved({"center_deg": [float("nan"), 0]})


def test_overrides_reach_one_block_all_blocks_or_the_top_and_are_kept(load):
    text = NOISE + 'name = "a"\nsweep = { contrast = [0.1, 0.2] }\n' + NOISE + '[[block]]\nstimulus = "blank"'
    changes = (
        "contrast=0.5",
        "block.2.seed = 7",
        "block.a.distribution=ternary",
        "analysis.window_ms=[0, 90]",
    )
    protocol = load(text, *changes)
    first, second, _ = protocol.blocks
    assert [(s.contrast, s.seed, s.distribution) for s in (first.stimulus, second.stimulus)] == [
        (0.5, 1, "ternary"),
        (0.5, 7, "binary"),
    ]
    assert (second.analysis.window_ms, protocol.overrides) == ((0, 90), changes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("contrast", "write KEY=VALUE"),
        ("contrats=1", 'Did you mean "contrast"'),
        ("block.3.seed=1", "from 1 to 1"),
        ("contrast=0,5", "decimal comma. Write 0.5"),
        ("rows.x=1", "whole number"),
    ],
)
def test_bad_overrides(load, change, message):
    with pytest.raises(RigError, match=message):
        load(NOISE, change)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there is no block"),
        ('[block]\nstimulus = "noise"', r"Write \[\[block\]\]"),
        ("[[block]]\nrows = 2", '"stimulus" is missing'),
        ('[[block]]\nstimulis = "noise"', 'Did you mean "stimulus"'),
        ('[[block]]\nstimulus = "m-sequence"', 'Did you mean "msequence"'),
        (NOISE + "size = 3", 'Did you mean "size_deg"'),
        (NOISE + "repeat = 3", 'Did you mean "repeats"'),
        (NOISE + "center_deg = [1]", "too few values"),
        (NOISE + "center_deg = 1", "Give a list"),
        (NOISE + "size_deg = [1, 2, 3]", "at most 2 values"),
        (NOISE + "rows = 2.5", "Give a whole number"),
        (NOISE + "rows = true", "Give a whole number"),
        (NOISE + "contrast = nan", "finite"),
        (NOISE + 'distribution = "gauss"', 'Did you mean "gaussian"'),
        (NOISE + "frozen_trials = 2", "needs trial_s"),
        (NOISE + "seed = 1\nsweep = { seed = [2] }", "both set and swept"),
        (NOISE + "sweep = { sead = [2] }", 'Did you mean "seed"'),
        (
            NOISE + f"sweep = {{ seed = {list(range(40))}, rows = {list(range(1, 41))} }}",
            "more than 1000 blocks",
        ),
        (NOISE + "[analysis]\nwindow = [0, 9]", '"analysis.window". Did you mean "window_ms"'),
        (NOISE + "[analysis]\nwindow_ms = [9, 0]", "first lag must be below"),
        (NOISE + "[analysis]\nwindow_ms = [0, 0.2]", "milliseconds"),
        (NOISE + "[analysis]\ncontrast = 0.5", 'unknown key "analysis.contrast"'),
        ((NOISE + 'name = "a"\n') * 2, 'block 2: the name "a" is taken'),
        (NOISE + CENTRE, 'no earlier block is named "noise"'),
        ("shuffle = true\n" + NOISE * 2 + CENTRE, "needs blocks in order"),
        (NOISE * 2 + CENTRE.replace("center_deg", "size_deg"), "does not fit this key"),
        (NOISE * 2 + CENTRE.replace("[1, 0]", "[5, 0]"), "between min and max"),
        (NOISE * 2 + CENTRE.replace("min = [-4, -3], ", ""), '"min" is missing'),
        (
            NOISE + 'size_deg = { from_block = "hand", take = "size", min = 0, max = 2, fallback = 1 }',
            "at its min",
        ),
        (NOISE + "until = { min_s = 9, max_s = 5 }", "min_s is above max_s"),
        (NOISE + "until = { unit = 3, share = 0.5, max_s = 5 }", "exclude each other"),
        (NOISE + "search = {}", "needs stimulus"),
        (
            '[[block]]\nstimulus = "drifting_gratings"\ndirection_deg = [0, 360]',
            "direction_deg lists a value twice",
        ),
        ('[[block]]\nstimulus = "hartley"\nmax_cycles = 16', "more than 32 checks"),
        ('[[block]]\nstimulus = "msequence"\norder = 7', "too short for 256 checks"),
        ("[display]\nrefresh_hz = 60", "is a hardware profile"),
    ],
)
def test_each_mistake_gets_one_message_with_its_remedy(load, text, message):
    with pytest.raises(RigError, match=message) as raised:
        load(text)
    assert "p.toml" in str(raised.value)
    assert "\n" not in str(raised.value)


def test_a_misspelt_key_does_not_make_others_look_wrong(load):
    with pytest.raises(RigError, match=r'^[^\n]*Did you mean "order"\?$'):
        load('[[block]]\nstimulus = "msequence"\nordr = 12\ntap = 83')


@pytest.mark.parametrize(
    ("change", "message"),
    [({"stimulus": {"kind": "noise", "seed": 2}}, "differ from those shown"), ({"version": 2}, "version 2")],
)
def test_a_record_refuses_frames_that_were_not_shown(load, change, message):
    stored = BlockRecord.of(load(NOISE).blocks[0], SCREEN).model_dump(mode="json")
    assert BlockRecord.model_validate(stored).movie().layout.shape == (16, 16)
    with pytest.raises(RigError, match=message):
        BlockRecord.model_validate(stored | change).movie()


def test_a_users_file_comes_before_a_shipped_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert find("protocol", "hartley") == find("protocol", "protocols/hartley.toml") in shipped("protocol")
    (tmp_path / "hartley.toml").write_text("")
    assert find("protocol", "hartley.toml").read_text() == ""
    with pytest.raises(RigError, match="does not exist"):
        find("protocol", "mine/hartley.toml")


def test_the_manuals_protocols_fit_the_simulated_rig(load):
    manual = (Path(__file__).resolve().parents[2] / "docs/protocols.md").read_text(encoding="utf-8")
    examples = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert examples
    for example in examples:
        check_compatible(load(example), load_profile(find("profile", "simulated")))
