import json
import shutil

import numpy as np
import pytest

from rigapp import open_session
from scripts.benchmarks.kills import kill_during_a_run
from tests.online.sessions import assert_same_maps
from tests.rig.commands import WHOLE_RIG, rigapp

pytestmark = WHOLE_RIG


@pytest.mark.parametrize("victim", ["everything", "supervisor", "display", "recorder"])
def test_a_killed_run_opens_and_holds_what_was_sent(tmp_path, victim):
    outcome = kill_during_a_run(victim, tmp_path, np.random.default_rng(7))
    assert outcome.recorded_spikes > 0
    assert outcome.gapless
    assert outcome.lost_s < 1
    assert not outcome.left_behind
    if victim in ("display", "recorder"):
        assert f"error: The {victim} process ended unexpectedly" in outcome.output
        assert outcome.code == 1


def test_a_killed_session_replays_to_the_same_maps_and_resumes_at_its_block(tmp_path):
    kill_during_a_run("everything", tmp_path, np.random.default_rng(3), block=1)
    killed = shutil.move(tmp_path / "session", tmp_path / "moved")
    rigapp("replay", killed, "--speed", "max", "--no-viewer", "--out", tmp_path / "replayed")
    with np.load(tmp_path / "replayed" / "maps" / "block-1.npz") as replayed:
        assert_same_maps(replayed, open_session(killed).maps())
    rigapp(
        "resume", killed, "--profile", "simulated", "--seconds", 1, "--no-viewer", "--out", tmp_path / "rest"
    )
    assert [
        block["block"] for block in json.loads(rigapp("info", tmp_path / "rest", "--json"))["blocks"]
    ] == [2]
