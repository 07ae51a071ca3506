"""A protocol in a window of its own, with nothing recorded and no device opened."""

import threading
from contextlib import closing

from rigapp.config.profile import Profile
from rigapp.config.profile.sync import SyncSettings
from rigapp.config.protocol import Protocol
from rigapp.display.background import in_background
from rigapp.display.loop import serve
from rigapp.errors import RigError
from rigapp.session.bus import Bus, Hub
from rigapp.session.events import Event


def play(protocol: Protocol, profile: Profile, seconds: float | None) -> None:
    """Run the real display, until the protocol ends or Escape is pressed.

    There is no fixation, references take their fallbacks, and a search shows its gratings in turn.
    """
    blocks = tuple(block.model_copy(update={"references": {}, "search": None}) for block in protocol.blocks)
    protocol = protocol.model_copy(update={"blocks": blocks, "fixation": None})
    display = profile.display.model_copy(update={"fullscreen": False, "screen": 0, "pacing": "software"})
    sync = SyncSettings(corner=profile.sync.corner, size_px=profile.sync.size_px)
    stop = threading.Event()
    with closing(Hub()) as hub, closing(Bus(hub.address, ["ready", "state", "block", "alert"])) as bus:
        conductor = in_background(_conduct, bus, protocol, seconds, stop)
        try:
            serve(
                Profile(display=display, sync=sync), hub.address, stop
            )  # macOS wants windows in this thread
        finally:
            stop.set()
            conductor.result()


def _conduct(bus: Bus, protocol: Protocol, seconds: float | None, stop: threading.Event) -> None:
    try:
        while not stop.is_set():
            for event in bus.read(0.1):
                fields = event.fields
                if event.kind == "ready":
                    start = {
                        "protocol": protocol.model_dump(mode="json"),
                        "first_block": 0,
                        "seconds": seconds,
                    }
                    bus.post(Event.of("command", action="start", **start))
                elif event.kind == "block":
                    print(f"Showing {fields['record']['name']}. Escape stops.", flush=True)
                elif event.kind == "alert" and fields["level"] == "error":
                    raise RigError(fields["message"])
                elif event.kind == "state" and fields["state"] == "finished":
                    print("Showed {stimulus_s:.1f} s. Late flips: {late_flips} of {flips}.".format(**fields))
                    return
    finally:
        stop.set()
