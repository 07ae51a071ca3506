"""A whole run or replay from the command line: start everything, follow it, and say what was left."""

import sys
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from rigapp.config.profile import Profile
from rigapp.display.virtual import has_screen
from rigapp.errors import RigError
from rigapp.online.stored import Session
from rigapp.rig.devices import RigDevices
from rigapp.rig.plan import Plan
from rigapp.rig.replay import Replay
from rigapp.rig.run import Run
from rigapp.rig.supervision import Supervision
from rigapp.rig.terminal import Terminal
from rigapp.rig.window import ViewerWindow
from rigapp.session.bus import Hub


def run_protocol(
    plan: Plan, profile: Profile, headless: bool, with_viewer: bool, linger: bool = False
) -> None:
    """With `linger`, a viewer that someone is watching stays open until it is closed."""
    if (equipped := plan.equip(profile)) is not profile:
        print("The protocol has fixation trials, so the simulated rig gets a model eye and a valve.")
        profile = equipped
    plan.check(profile)
    headless = headless or (profile.simulation is not None and _lacks_screen())
    with ExitStack() as stack:
        address = stack.enter_context(closing(Hub())).address
        terminal = stack.enter_context(closing(Terminal(address)))
        devices = RigDevices(profile, headless, address)
        print(f"Starting {profile.name}.", flush=True)
        viewer = stack.enter_context(ViewerWindow(profile, address, headless)) if with_viewer else None
        stack.enter_context(devices)
        if viewer:
            viewer.wait_ready()
        run = stack.enter_context(Run(devices, plan))
        print(f"Recording to {plan.folder}. Escape or Ctrl-C stops.", flush=True)
        terminal.follow(run, viewer)
        _conclude(run, viewer, plan.folder)
        if viewer and linger and not headless and run.reason == "complete" and _attended():
            devices.close_ports()
            devices.processes.stop()
            _wait_until_closed(run, viewer)


def replay_session(
    session: Session,
    out: Path | None,
    speed: float | None,
    simulate: bool,
    cells: Path | None,
    headless: bool,
    with_viewer: bool,
) -> None:
    with ExitStack() as stack:
        address = stack.enter_context(closing(Hub())).address
        terminal = stack.enter_context(closing(Terminal(address)))
        headless = headless or (with_viewer and _lacks_screen())
        hold = with_viewer and not headless and _attended()
        replay = Replay(session, address, out, speed, simulate, cells, hold)
        viewer = stack.enter_context(ViewerWindow(replay.profile, address, headless)) if with_viewer else None
        if viewer:
            viewer.wait_ready()
        stack.enter_context(replay)
        print(
            f"Replaying {session.path}. Ctrl-C{' or closing the viewer' if hold else ''} stops.", flush=True
        )
        terminal.follow(replay, viewer)
        _conclude(replay, viewer, out)
        if viewer and hold and replay.reason == "complete":
            _wait_until_closed(replay, viewer)


def _lacks_screen() -> bool:
    if not has_screen():
        print("There is no screen, so the windows open on a virtual one.", flush=True)
    return not has_screen()


def _attended() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()


def _conclude(run: Supervision, viewer: ViewerWindow | None, folder: Path | None) -> None:
    if folder:
        print(f"The session is in {folder}.")
        if viewer and viewer.snapshot(folder / "viewer.png"):
            print(f"A picture of the viewer: {folder / 'viewer.png'}")
    if run.failed:
        causes = [alert["message"] for alert in run.alerts.values() if alert["level"] == "error"]
        raise RigError(" ".join(["The run ended early.", *causes[-1:]]))


def _wait_until_closed(run: Supervision, viewer: ViewerWindow) -> None:
    print("Close the viewer, or press Ctrl-C, when you have seen enough.", flush=True)
    with suppress(KeyboardInterrupt):
        while viewer.open:
            run.poll()
