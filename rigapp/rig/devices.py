"""The processes that stay up from one run to the next: display, eye tracker, reward and model rig."""

import math
import socket
from collections import deque
from contextlib import ExitStack, closing
from typing import Any

from rigapp.config.profile import Profile
from rigapp.devices.reward import HUNG_S, OPENING_S, shut
from rigapp.display.virtual import has_screen
from rigapp.errors import RigError
from rigapp.rig.processes import Processes
from rigapp.rig.screens import window_environment
from rigapp.session.bus import Address, Bus, Hub
from rigapp.session.events import alert, now

RUN_STOPS = (
    "The run stops, and what was recorded is whole. Go on with Resume in the console, or `rigapp resume`."
)
_HEAR_S = 5.0
#: A reward process that hangs may have the valve open, and holds the port by which it could be shut.
_REWARD_STOP_S = 3.0
#: No more of one gap between polls counts as silence: the whole computer, or the bus, may have stalled.
_LONGEST_POLL_S = 0.25
_HUNG = "The reward process stopped answering, and was killed."
_CONSEQUENCES = {
    "display": RUN_STOPS,
    "gaze": "It is started again, with the profile's calibration. Re-centre if you had.",
    "reward": "The process is started again.",
    "model_rig": "No more spikes will come. Start the rig again.",
}


class RigDevices:
    """A context manager. It makes its own bus unless it is given the address of one."""

    def __init__(self, profile: Profile, headless: bool = False, address: Address | None = None) -> None:
        if not headless and not has_screen():
            raise RigError("There is no screen (DISPLAY is not set). Add --headless to use a virtual one.")
        if headless:
            profile = profile.model_copy(update={"display": profile.display.model_copy(update={"screen": 0})})
        self.profile = with_free_ports(profile)
        self._headless, self._given_address = headless, address
        self._rewarded = {"total": 0.0, "count": 0}
        self._given_s: deque[tuple[float, float]] = deque(
            maxlen=profile.reward.max_per_minute if profile.reward else 0
        )
        #: How much longer the reward process may be silent.
        self._patience_s = HUNG_S
        #: Earlier heartbeats are those of a process that is gone. Infinite while a hung one is dying.
        self._restarted_s = self._polled_s = now()
        self._stack = ExitStack()

    def __enter__(self) -> "RigDevices":
        with ExitStack() as stack:
            self.address = self._given_address or stack.enter_context(closing(Hub())).address
            screen = stack.enter_context(window_environment(self._headless, self.profile.display.size_px))
            self._bus = stack.enter_context(
                closing(Bus(self.address, ["display", "alert", "rewarded", "reward_heartbeat", "command"]))
            )
            self.processes = stack.enter_context(closing(Processes(self.profile, self.address)))
            stack.callback(self.close_ports)
            self._start(screen)
            # It was posted before `ready`, but comes by another connection.
            early, deadline = self._bus.read(), now() + _HEAR_S
            while now() < deadline and not any(event.kind == "display" for event in early):
                early += self._bus.read(0.1)
            #: What the display measured when its window opened.
            self.display: dict[str, Any] = next((e.fields for e in early if e.kind == "display"), {})
            #: The alerts raised while starting, before anyone else was listening.
            self.alerts = [event for event in early if event.kind == "alert"]
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._stack:
            self.poll()

    @property
    def display_alive(self) -> bool:
        return "display" in self.processes

    def poll(self) -> None:
        """Tell the operator of any process that has died, and put right what can be."""
        self._patience_s -= min(now() - self._polled_s, _LONGEST_POLL_S)
        self._polled_s = now()
        for event in self._bus.read():
            if event.kind == "reward_heartbeat" and event.fields["time_s"] > self._restarted_s:
                self._patience_s = event.fields["next_within_s"]
            if event.kind == "rewarded" or event.fields.get("action") == "start":
                self._rewarded = {key: event.fields.get(key, 0) for key in self._rewarded}
            if event.kind == "rewarded":
                self._given_s.append((event.fields["time_s"], now()))
        if self._patience_s < 0 and "reward" in self.processes:
            self._patience_s = self._restarted_s = math.inf
            self.processes.kill("reward")
            self._bus.post(alert("reward process", "error", f"{_HUNG} See that no liquid flows."))
        for ended in self.processes.exits():
            cause, carried, consequence = ended.message, {}, _CONSEQUENCES[ended.role]
            if ended.role == "reward":
                cause = f"{_HUNG if self._restarted_s == math.inf else cause} {self._shut_valve()}"
                self._patience_s, self._restarted_s = OPENING_S, now()
                # It may have died in the middle of one more.
                self._given_s.append((now(), now()))
                carried = {**self._rewarded, "given_s": list(self._given_s)}
            if ended.role in ("gaze", "reward") and not self.processes.restart(ended.role, **carried):
                consequence = "It keeps failing, and is not started again. Stop the run and check the device."
            self._bus.post(alert(f"{ended.role} process", "error", f"{cause} {consequence}"))

    def close_ports(self) -> None:
        """Stop reward and gaze: before the model rig, whose going they would report as a pulled cable."""
        for ended in self.processes.stop("reward", patience_s=_REWARD_STOP_S):
            # One that refused to start never opened the valve.
            if not ended.refused:
                message = f"The reward process did not stop as asked. {self._shut_valve()}"
                self._bus.post(alert("reward process", "error", message))
        self.processes.stop("gaze")

    def _shut_valve(self) -> str:
        assert self.profile.reward
        try:
            shut(self.profile.reward)
        except RigError as error:
            return f"The valve could not be shut: shut it by hand. {error}"
        return "The valve is shut."

    def _start(self, screen: dict[str, str]) -> None:
        profile, processes = self.profile, self.processes
        processes.start("display", screen)
        if profile.simulation:
            processes.start("model_rig")
            # It serves the ports that the others open.
            processes.wait_ready(["model_rig"])
        others = [role for role, settings in (("gaze", profile.gaze), ("reward", profile.reward)) if settings]
        for role in others:
            processes.start(role)
        processes.wait_ready([*others, "display"])


def with_free_ports(profile: Profile) -> Profile:
    """Replace each port written as `*`, which only a model rig can serve."""
    fields = profile.model_dump(mode="json")
    with ExitStack() as held:
        for table, key in (
            ("spikes", "address"),
            ("spikes", "control_url"),
            ("gaze", "port"),
            ("reward", "port"),
        ):
            value = (fields[table] or {}).get(key) or ""
            if not value.endswith(":*"):
                continue
            if not profile.simulation:
                raise RigError(
                    f'[{table}] {key} = "{value}": only a simulated rig can choose a port. Give its number.'
                )
            probe = held.enter_context(socket.create_server(("127.0.0.1", 0)))
            fields[table][key] = f"{value[:-1]}{probe.getsockname()[1]}"
    return Profile.model_validate(fields)
