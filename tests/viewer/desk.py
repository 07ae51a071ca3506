"""A real window and the worker's real views, joined by a real hub, and moved along by the test itself."""

import time
from pathlib import Path

from PyQt6.QtWidgets import QApplication

from rigapp.online.mapper import Mapper
from rigapp.online.views.server import Views
from rigapp.session.bus import Bus
from rigapp.session.events import Event
from rigapp.viewer.link import KINDS, Link
from rigapp.viewer.snapshots import Snapshots
from rigapp.viewer.window import Window
from tests.rig.waiting import wait_until


class Desk:
    def __init__(self, hub, settings=None):
        self.rig = Bus(hub.address, ["ask", "command", "playback", "snapshot_saved", "alert"])
        self._bus = Bus(hub.address, KINDS)
        self.link = Link(self._bus)
        self.window = Window(self.link, settings)
        Snapshots(self.window)
        self.window.show()
        self.state, self.choice = self.link.state, self.link.choice
        self.views = self.mapper = self.ask = None
        #: What the viewer has posted, other than asks.
        self.heard = []

    def start_worker(self, profile, events, folder="first"):
        """In place of any worker that there was."""
        self.stop_worker()
        self.mapper = Mapper(profile, keep_responses=True)
        self.views = Views(self.mapper, self.rig, Path(folder))
        self.feed(events)
        return self

    def stop_worker(self):
        if self.views:
            self.views.close()
        self.views = None

    def feed(self, events):
        for event in events:
            self.mapper.feed(event)
            self.views.feed(event)

    def announce(self, phase="running", mode="live", folder="first", alerts=()):
        run = {"folder": folder, "mode": mode, "phase": phase, "alerts": list(alerts)}
        self.rig.post(Event.of("run", protocol="test", subject="model cells", reason=None, **run))
        self.until(lambda: run.items() <= self.state.run.items())
        self.window.tick(at_once=True)

    def turn(self):
        for event in self.rig.read(0.002):
            if event.kind == "ask":
                self.ask = event.fields
                if self.views:
                    self.views.hear(event)
            else:
                assert event.fields.get("topic") != "views", event.fields
                self.heard.append({"kind": event.kind, **event.fields})
        if self.views:
            self.views.serve(behind=False)
        QApplication.processEvents()
        time.sleep(0.002)

    def until(self, condition):
        return wait_until(condition, self.turn)

    def posted(self, **fields):
        """Wait for the viewer to post such an event, and take it."""
        found = self.until(lambda: [event for event in self.heard if fields.items() <= event.items()])[0]
        self.heard.remove(found)
        return found

    def settle(self):
        """Wait until the window shows all that the worker knows."""
        self.link.demand_current()
        for _ in range(2):
            self.until(lambda: self.window.tick(at_once=True) or self.link.current)
            self.turn()
        self.link.demand_current(False)
        return self

    def show(self, label, block=None):
        self.link.choose(picked_label=label, picked_block=block)
        return self.settle().window.unit

    def close(self):
        self.window.dismiss()
        self.window.deleteLater()
        self.stop_worker()
        self.rig.close()
        self._bus.close()
