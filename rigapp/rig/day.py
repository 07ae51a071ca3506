"""A day at the console: the hub, the desk, the console's process and, if asked for, the gateway."""

from contextlib import ExitStack, closing
from pathlib import Path

from rigapp.config.profile import Profile
from rigapp.errors import RigError
from rigapp.rig.desk import Desk
from rigapp.rig.orders import admitted
from rigapp.rig.processes import Processes
from rigapp.rig.screens import CONSOLE_PX, window_environment
from rigapp.rig.terminal import Terminal, interruptions
from rigapp.session.bus import Bus, Hub
from rigapp.session.events import alert
from rigapp.session.gateway import Gateway
from rigapp.session.keys import rig_keys
from rigapp.viewer.console.link import KINDS


def hold_console(headless: bool, listen: tuple[str, Path] | None = None) -> None:
    """Return when the console is closed, or at Ctrl-C. `listen` is an address and a folder of keys."""
    with ExitStack() as stack:
        address = stack.enter_context(closing(Hub())).address
        if listen:
            gateway = Gateway(address, listen[0], rig_keys(listen[1]), KINDS, admitted)
            stack.enter_context(closing(gateway))
            print(f"Consoles with a key in {listen[1]} may connect to {gateway.address}.", flush=True)
        signals = stack.enter_context(interruptions())
        terminal = stack.enter_context(closing(Terminal(address)))
        bus = stack.enter_context(closing(Bus(address)))
        screen = stack.enter_context(window_environment(headless, CONSOLE_PX))
        window = stack.enter_context(closing(Processes(Profile(), address)))
        window.start("console", screen, remember=not headless)
        window.wait_ready(["console"])
        desk = stack.enter_context(closing(Desk(address, headless)))
        print("The console is open. Close it, or press Ctrl-C, to end.", flush=True)
        lost = None
        while not desk.finished:
            desk.poll()
            terminal.listen()
            for ended in () if desk.quitting else window.exits():
                if not ended.refused and window.restart("console"):
                    bus.post(alert("console", "warning", f"{ended.message} It is started again."))
                else:
                    lost = ended.message
                    bus.post(alert("console", "error", f"{lost} Any run goes on to its end. Ctrl-C stops."))
            if signals or (lost and not desk.recording):
                desk.quit(hurry=len(signals) > 1)
        for note in desk.logbook.unrecorded:
            print(f"No run followed this note, so no session has it: {note.fields['text']}")
    if lost:
        raise RigError(f"{lost} Use `rigapp run --no-viewer` until that is mended.")
