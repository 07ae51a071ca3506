"""The model rig's process: it stands in for the animal, the amplifier and the eye tracker."""

import threading
from contextlib import ExitStack, closing

from rigapp.config.profile import Profile
from rigapp.config.profile.simulation import SimulationSettings
from rigapp.session.bus import Address, Bus
from rigapp.session.events import Event, now
from rigapp.simulate.control_server import ControlServer
from rigapp.simulate.eye import ModelEye
from rigapp.simulate.firing import compile_now
from rigapp.simulate.preparation import Preparation
from rigapp.simulate.publisher import Publisher
from rigapp.simulate.tracker import ModelTracker

#: Flips are taken in batches of about one Open Ephys block.
_BATCH_S = 0.023
_REPORT_S = 0.1


def serve(profile: Profile, address: Address, stop: threading.Event) -> None:
    """Answer the flips on the bus with spikes and edges, however fast they come."""
    settings = profile.simulation or SimulationSettings()
    with ExitStack() as stack:
        bus = stack.enter_context(closing(Bus(address, ["block", "flips", "fixation", "command"])))
        publisher = stack.enter_context(closing(Publisher(profile, settings)))
        if profile.spikes.control_url:
            stack.enter_context(closing(ControlServer(profile.spikes.control_url)))
        eye = None
        if settings.eye and profile.gaze:
            eye = ModelEye(settings.eye, settings.seed)
            stack.enter_context(closing(ModelTracker(eye, profile.gaze))).start()
        preparation = Preparation(profile, eye=eye)
        compile_now()
        cells = {
            "cells": [cell.model_dump(mode="json") for cell in preparation.cells],
            "labels": [publisher.wire.label(cell.unit or 0) for cell in preparation.cells],
        }
        bus.post(Event.of("cells", **cells))
        bus.post(Event.of("ready", role="model_rig"))
        reported, reported_s, busy_s, has_seen_block = None, 0.0, 0.0, False
        while not stop.wait(max(0, _BATCH_S - busy_s)):
            began_s, events = now(), bus.read()
            if any(_begins_a_run(event, has_seen_block) for event in events):
                bus.post(Event.of("cells", **cells))
            has_seen_block |= any(event.kind == "block" for event in events)
            publisher.send(preparation.handle(events))
            if preparation.last_flip != reported and now() - reported_s >= _REPORT_S:
                reported, reported_s = preparation.last_flip, now()
                bus.post(Event.of("modelled", flip=reported))
            busy_s = now() - began_s
        publisher.send(preparation.handle(bus.read()))


def _begins_a_run(event: Event, has_seen_block: bool) -> bool:
    """A replay has no `start` command, and its recorder comes up after the model rig."""
    if event.kind == "command":
        return bool(event.fields["action"] == "start")
    return event.kind == "block" and not has_seen_block
