"""The rig and the run that the desk has open. One thread both carries out orders and supervises."""

import dataclasses
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, TypeVar

from rigapp.config.loading import load_profile, load_protocol
from rigapp.config.profile import Profile
from rigapp.config.shipped import find
from rigapp.errors import RigError
from rigapp.online.stored import Session
from rigapp.rig.catalogue import SESSIONS, catalogue
from rigapp.rig.devices import RigDevices
from rigapp.rig.orders import Order
from rigapp.rig.plan import Plan, resumption
from rigapp.rig.preflight import Finding, inspect
from rigapp.rig.replay import Replay
from rigapp.rig.run import Run
from rigapp.rig.spike_monitor import SpikeMonitor
from rigapp.rig.supervision import Supervision
from rigapp.session.bus import Address, Bus
from rigapp.session.events import Event, alert
from rigapp.session.folder import default_folder

_T = TypeVar("_T")


class OpenRig:
    """Its public attributes are replaced and never changed in place, so another thread may read them."""

    def __init__(self, address: Address, headless: bool, opening: Callable[[], tuple[Event, ...]]) -> None:
        #: What is being done, in words for the operator.
        self.doing: str | None = None
        #: The open profile: its `name` as ordered, and its `settings`.
        self.rig: dict[str, Any] | None = None
        #: The last pre-flight: its `profile`, `protocol` and `findings`.
        self.preflight: dict[str, Any] | None = None
        self.files: dict[str, list[str]] = {}
        self._address, self._headless, self._opening = address, headless, opening
        self._bus, self._thread = Bus(address), ThreadPoolExecutor(1)
        self._devices: RigDevices | None = None
        self._profile: Profile | None = None
        self._run: Supervision | None = None
        self._rig_stack, self._run_stack = ExitStack(), ExitStack()

    @property
    def recording(self) -> bool:
        return isinstance(run := self._run, Run) and run.phase != "done"

    def supervise(self) -> None:
        if self._run:
            self._run.poll(0.0)
        if self._devices:
            self._devices.poll()
            self.rig = self.rig if self._devices.display_alive else None

    def obey(self, order: Order) -> None:
        try:
            if order.action != "list":
                self._require_allowed(order)
                getattr(self, f"_{order.action}")(order)
            self.files = self._aside(catalogue)
        finally:
            self.doing = None

    def close(self, hurried: Callable[[], bool]) -> None:
        """Stop any run and, unless `hurried`, wait for its maps."""
        self.doing = "Closing"
        with closing(self._bus), self._thread, self._rig_stack, self._run_stack:
            if self._run and self.recording:
                self._run.stop()
                while self.recording and not (hurried() and self._run.phase == "mapping"):
                    self._run.poll()
            self._close_rig()

    def _require_allowed(self, order: Order) -> None:
        if self.recording:
            raise RigError("A run is going on. Stop it first, or wait until its maps are saved.")
        for kind in ("profile", "protocol", "session"):
            if order.remote and getattr(order, kind) not in ("", *self.files.get(kind, ())):
                raise RigError(f"From another computer, choose a {kind} that the rig lists.")

    def _check(self, order: Order) -> None:
        self.doing, self.preflight = "Reading the files", None
        profile = self._aside(lambda: _profile(order))
        findings = [self._aside(lambda: _judge_protocol(order, profile))] if order.protocol else []
        try:
            devices = self._open(order.profile, profile)
            self.doing = "Watching the rig"
            findings += self._aside(
                lambda: inspect(devices.profile, self._address, devices.display, SESSIONS)
            )
        except RigError as error:
            findings.append(Finding("start-up", "failed", "the rig did not start", str(error)))
            raise
        finally:
            rows = [
                {**dataclasses.asdict(each), "figure": each.figure.replace(f"in {Path.cwd()}{os.sep}", "in ")}
                for each in findings
            ]
            self.preflight = {"profile": order.profile, "protocol": order.protocol, "findings": rows}

    def _start(self, order: Order) -> None:
        self._record(order, _new_plan)

    def _resume(self, order: Order) -> None:
        self._record(order, _resumed_plan)

    def _record(self, order: Order, make_plan: Callable[[Order], Plan]) -> None:
        self.doing = "Reading the files"
        profile, plan = self._aside(lambda: (_profile(order), make_plan(order)))
        plan.sources["profile.toml"] = find("profile", order.profile)
        profile = plan.equip(profile)
        self._close_run()
        self._aside(lambda: plan.check(profile))
        devices = self._open(order.profile, profile)
        self.doing = "Starting the run"
        self._lower_hand()
        opening = self._opening()
        self._run = self._run_stack.enter_context(Run(devices, plan, opening))
        # Starting takes seconds, in which the operator may have said more.
        for event in self._opening():
            if event not in opening:
                self._run.bus.post(event)

    def _replay(self, order: Order) -> None:
        self.doing = "Opening the session"
        replay = self._aside(lambda: Replay(_session(order), self._address, hold=True))
        # The recorded flips and gaze travel on the same bus, where a live display would obey them.
        self._close_rig()
        self._run = self._run_stack.enter_context(replay)

    def _close(self, _: Order) -> None:
        self.doing = "Closing the rig"
        self._close_rig()

    def _open(self, name: str, profile: Profile) -> RigDevices:
        """The open rig is kept unless the profile has changed or one of its processes is gone."""
        devices = self._devices
        present = {"display": True, "model_rig": profile.simulation, "gaze": profile.gaze}
        roles = [role for role, settings in {**present, "reward": profile.reward}.items() if settings]
        if not (devices and profile == self._profile and all(role in devices.processes for role in roles)):
            self.doing = f"Opening {profile.name}"
            self._close_rig()
            for role in roles:
                self._bus.post(alert(f"{role} process", "ok", "The rig is opened again."))
            devices = self._rig_stack.enter_context(RigDevices(profile, self._headless, self._address))
            self._rig_stack.enter_context(closing(SpikeMonitor(self._address, devices.profile)))
            self._devices, self._profile = devices, profile
        self.rig = {"name": name, "settings": profile.model_dump(mode="json")}
        return devices

    def _close_run(self) -> None:
        if self._run:
            self._run = None
            self._aside(self._run_stack.close)
            self._bus.post(Event.of("run", folder="", mode="live", phase="done", reason=None, alerts=[]))

    def _close_rig(self) -> None:
        self._close_run()
        self._lower_hand()
        if self._devices:
            self._devices.close_ports()
            # Their faults end with them.
            for topic in ("gaze", "reward"):
                self._bus.post(alert(topic, "ok", "The rig is closed."))
        self._devices = self._profile = self.rig = None
        self._rig_stack.close()

    def _lower_hand(self) -> None:
        self._bus.post(Event.of("command", action="hand", shape=None))

    def _aside(self, work: Callable[[], _T]) -> _T:
        """Do something slow in another thread, and go on supervising."""
        future = self._thread.submit(work)
        while not wait([future], 0.05).done:
            self.supervise()
        return future.result()


def _profile(order: Order) -> Profile:
    if not order.profile:
        raise RigError("Choose a profile first.")
    return load_profile(find("profile", order.profile))


def _session(order: Order) -> Session:
    if not order.session:
        raise RigError("Choose a session first.")
    return Session(Path(order.session))


def _new_plan(order: Order) -> Plan:
    if not order.protocol:
        raise RigError("Choose a protocol first.")
    path = find("protocol", order.protocol)
    folder = default_folder(order.subject, path.stem)
    return Plan(load_protocol(path), folder, {"protocol.toml": path}, order.subject)


def _resumed_plan(order: Order) -> Plan:
    session = _session(order)
    return resumption(session, default_folder(session.header.subject, "resumed"), None)


def _judge_protocol(order: Order, profile: Profile) -> Finding:
    try:
        plan = _new_plan(order)
        plan.check(plan.equip(profile))
    except RigError as error:
        return Finding("protocol", "failed", "cannot be run", str(error))
    n_blocks = len(plan.protocol.blocks)
    return Finding("protocol", "ok", f"{plan.protocol.name}: {n_blocks} block{'s' * (n_blocks > 1)}")
