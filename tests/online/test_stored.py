import numpy as np
import pytest

from rigapp import RigError, open_session
from rigapp.online.summary import summarise
from rigapp.session.events import Event
from scripts.benchmarks.dry_rig import DryRig
from tests.online.sessions import NOISE, profile, protocol


def recorded(folder, rig, edit):
    """A session whose journal is `edit` of the rig's events."""
    events = edit(list(rig.events(live=False)))
    rig.events = lambda live: events
    return open_session(rig.record(folder))


def test_a_recording_leaves_out_the_spikes_that_came_too_late_for_the_maps(tmp_path):
    def delay(events):
        events.insert(-1, events.pop([n for n, event in enumerate(events) if event.kind == "spikes"][8]))
        return events

    prompt, late = (
        recorded(tmp_path / name, DryRig(protocol(26), profile(), tick_s=0.25), edit)
        for name, edit in (("prompt", list), ("late", delay))
    )
    n_late = late.mapper().late_spikes
    assert len(prompt.recording().spike_bin) - len(late.recording().spike_bin) == n_late > 0


def test_a_session_opens_without_the_package_of_a_labs_own_stimulus(tmp_path):
    def rename(events):
        index = next(n for n, event in enumerate(events) if event.kind == "block")
        fields = events[index].fields
        fields["record"]["stimulus"] |= {"kind": "plaid", "size_deg": "wide", "angles": [1, 2]}
        fields["record"]["version"] = 3
        events[index] = Event.of("block", **fields)
        return events

    session = recorded(
        tmp_path / "s", DryRig(protocol(3, stimuli=[NOISE] * 2), profile(), tick_s=0.25), rename
    )
    theirs, _ = summarise(session)["blocks"]
    assert (theirs["stimulus"]["kind"], theirs["stimulus"]["angles"]) == ("plaid", [1, 2])
    assert theirs["usable_s"] > 2
    assert session.maps(1).n_spikes.any()
    with pytest.raises(RigError, match='no stimulus is named "plaid"'):
        session.maps(0)


def test_a_session_opens_without_its_footage(tmp_path):
    np.save(tmp_path / "clip.npy", np.random.default_rng(1).random((50, 5, 8)))
    clip = {**NOISE, "kind": "natural", "source": tmp_path / "clip.npy"}
    folder = DryRig(protocol(2, stimuli=[clip]), profile(), tick_s=0.25).record(tmp_path / "s", live=False)
    (tmp_path / "clip.npy").unlink()
    session = open_session(folder)
    assert summarise(session)["spikes"] == len(session.table("spikes")) > 0
    with pytest.raises(RigError, match=r"clip\.npy"):
        session.maps()
