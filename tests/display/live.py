"""The display's real process on a virtual screen, and all that it posts."""

import time
from contextlib import ExitStack, closing, contextmanager

import numpy as np

from rigapp.config.protocol import Protocol
from rigapp.display.virtual import VirtualScreen
from rigapp.rig.processes import Processes
from rigapp.session.bus import Bus, Hub
from rigapp.session.events import Event, now


class Live:
    def __init__(self, screen, bus, processes):
        self.screen, self.bus, self.processes, self.events = screen, bus, processes, []

    def command(self, action, **fields):
        self.bus.post(Event.of("command", action=action, **fields))

    def start(self, *blocks, seconds=None, **keys):
        """Forgets what was heard, once the display has taken up the new run."""
        protocol = Protocol.model_validate({"name": "test", "blocks": blocks, **keys})
        self.events += self.bus.read()
        first = len(self.events)
        self.command("start", protocol=protocol.model_dump(mode="json"), first_block=0, seconds=seconds)
        found = self.until(
            lambda: [
                n
                for n, e in enumerate(self.events[first:], first)
                if e.kind == "state" and e.fields["state"] == "waiting"
            ]
        )
        del self.events[: found[0]]

    def until(self, condition, timeout_s=60):
        deadline = now() + timeout_s
        while not (result := condition()):
            assert now() < deadline, [each for each in self.events if each.kind not in ("flips", "gaze")][-5:]
            assert not self.processes.exits()
            time.sleep(0.01)
            self.events += self.bus.read()
        return result

    def told(self, kind, **wanted):
        return [
            e.fields
            for e in self.events
            if e.kind == kind and all(e.fields.get(k) == v for k, v in wanted.items())
        ]

    def hear(self, kind, **wanted):
        return self.until(lambda: self.told(kind, **wanted))[-1]

    def flips(self):
        return np.concatenate([event.table for event in self.events if event.kind == "flips"])


@contextmanager
def live(profile, screen_px=None, roles=("display",)):
    with ExitStack() as stack:
        hub = stack.enter_context(closing(Hub()))
        screen = stack.enter_context(closing(VirtualScreen(screen_px or profile.display.size_px)))
        bus = stack.enter_context(closing(Bus(hub.address, None)))
        processes = stack.enter_context(closing(Processes(profile, hub.address)))
        for role in roles:
            processes.start(role, {"DISPLAY": screen.name})
        processes.wait_ready(roles)
        yield Live(screen, bus, processes)
