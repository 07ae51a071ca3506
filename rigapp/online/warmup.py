"""Compiles or loads the worker's kernels before the stimulus starts, so that the first map is not late."""

import numpy as np

from rigapp.analysis.denoise import denoise
from rigapp.config.profile import Profile
from rigapp.config.protocol import Block
from rigapp.config.record import BlockRecord
from rigapp.online.alignment import signal_of
from rigapp.online.mapper import Mapper
from rigapp.session.events import EDGE, FLIP, SPIKE, Event
from rigapp.stimuli.movie import Screen
from rigapp.timing.code import patch_lit


def warm_up(profile: Profile) -> None:
    """Map a few made-up seconds, and throw the result away."""
    profile = profile.model_copy(update={"gaze": None})
    block = Block.model_validate({"stimulus": {"kind": "noise"}})
    record = BlockRecord.of(block, Screen(profile.display.refresh_hz))
    flips = np.zeros(int(3 * profile.display.refresh_hz), FLIP)
    flips["index"] = flips["step"] = np.arange(len(flips))
    flips["time_s"] = flips["index"] / profile.display.refresh_hz
    flips["patch"] = [patch_lit(index) for index in range(len(flips))]
    pulses = signal_of(profile) == "crt"
    edged = flips[(flips["patch"] if pulses else np.diff(flips["patch"], prepend=0)) != 0]
    # The unit follows one check, so that the code for a significant map runs too.
    fired = flips[record.movie().regressors(flips["step"])[:, 0, 0] > 0]
    edges, spikes = np.zeros(len(edged), EDGE), np.zeros(len(fired), SPIKE)
    edges["sample"], spikes["sample"] = edged["time_s"] * 30_000, fired["time_s"] * 30_000 + 30
    edges["line"], edges["rising"] = profile.sync.line, edged["patch"]
    mapper = Mapper(profile)
    for event in (
        Event.of("clock", epoch=0, sample_rate_hz=30_000),
        Event.of("units", labels=[0]),
        Event.of("block", block=0, record=record.model_dump(mode="json")),
        Event.of_table("spikes", spikes),
        Event.of_table("edges", edges),
        Event.of_table("flips", flips),
        Event.of("end"),
    ):
        mapper.feed(event)
    mapper.blocks[0].accumulator.overview(np.array([0]))
    denoise(mapper.maps(0))
