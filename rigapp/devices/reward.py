"""The reward role: follows `reward` commands, within the profile's caps, and keeps the total."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import closing, suppress

from rigapp.config.profile import Profile
from rigapp.config.profile.reward import RewardSettings
from rigapp.devices.pump import Pump
from rigapp.devices.serial_port import Busy
from rigapp.devices.valves import Valve
from rigapp.errors import RigError
from rigapp.session.bus import Address, Bus
from rigapp.session.events import Event, alert, now

_WAIT_S = 0.05
_RETRY_S = 1.0
#: A reward that comes later than this teaches the wrong thing.
_LATEST_S = 2.0
#: On Windows a killed process keeps its port for a moment after it is reported dead.
_RELEASE_S = 2.0
_HEARTBEAT_S = 0.25
#: Silence for this long is a hang. The longest in health is two exchanges with a pump, of 1 s each.
HUNG_S = 4.0
#: The same while the device is closed and opened, when an Arduino boots or a dead link times out.
OPENING_S = 60.0


def serve(
    profile: Profile,
    address: Address,
    stop: threading.Event,
    total: float = 0.0,
    count: int = 0,
    given_s: Iterable[tuple[float, float]] = (),
) -> None:
    """A device that cannot be opened at the start is a RigError. Later it is an alert, and is tried again.

    `total`, `count` and `given_s`, the start and end of each recent reward, are those of a process that died.
    """
    if profile.reward is None:
        raise RigError("The profile has no [reward] table. Add one that names the device and its port.")
    limit = RewardLimit(profile.reward)
    for start_s, end_s in given_s:
        limit.count(start_s, end_s)
    with (
        closing(Bus(address, ["command"])) as bus,
        closing(_Rewarder(profile.reward, limit, bus, stop)) as rewarder,
    ):
        bus.post(Event.of("ready", role="reward"))
        rewarder.run(total, count)


def shut(settings: RewardSettings) -> None:
    """Shut the valve, or stop the pump, after the reward process has died. RigError if that fails."""
    deadline_s = now() + _RELEASE_S
    while True:
        try:
            _open(settings).close()
            return
        except OSError as error:
            raise _gone(settings, error) from None
        except Busy:
            if now() > deadline_s:
                raise
            time.sleep(_WAIT_S)


class RewardLimit:
    """The caps on the rate of rewards."""

    def __init__(self, settings: RewardSettings) -> None:
        self._settings = settings
        self._starts_s: deque[float] = deque(maxlen=settings.max_per_minute)
        self._ended_s = -math.inf

    def refusal(self, time_s: float) -> str | None:
        """Why a reward asked for at this time may not be given, or None if it may."""
        settings = self._settings
        if time_s < self._ended_s + settings.min_interval_s:
            return f'it came within {settings.min_interval_s:g} s of the last ("min_interval_s")'
        if len(self._starts_s) == settings.max_per_minute and time_s - self._starts_s[0] < 60:
            return f'{settings.max_per_minute} were given in the last minute ("max_per_minute")'
        return None

    def count(self, start_s: float, end_s: float) -> None:
        self._starts_s.append(start_s)
        self._ended_s = end_s


class _Rewarder:
    def __init__(self, settings: RewardSettings, limit: RewardLimit, bus: Bus, stop: threading.Event) -> None:
        self._settings = settings
        self._bus = bus
        self._stop = stop
        self._limit = limit
        self._total, self._count = 0.0, 0
        self._alerted: set[str] = set()
        self._problem = ""
        self._beat_s = -math.inf
        self._device: Valve | Pump | None = self._connect()

    def run(self, total: float, count: int) -> None:
        self._total, self._count = total, count
        while self._go_on():
            for event in self._bus.read(_WAIT_S):
                fields = event.fields
                if fields.get("action") == "start":
                    self._total, self._count = 0.0, 0
                elif fields.get("action") == "reward" and self._go_on():
                    self._reward(fields.get("source", "operator"), min(fields["time_s"], now()))
            if self._device is None and not self._stop.wait(_RETRY_S):
                with suppress(RigError):
                    self._device = self._connect()
                    # The warning stays until a reward has been given: an empty syringe answers too.
                    self._alert("reward", "warning", f"The reward device answers again. {self._problem}")

    def close(self) -> None:
        if self._device is not None:
            self._device.close()
            self._device = None

    def _go_on(self) -> bool:
        """Also the heartbeat. From a thread of its own, it would go on while a driver blocks this one."""
        if self._device is not None and now() - self._beat_s > _HEARTBEAT_S:
            self._beat(HUNG_S)
        return not self._stop.is_set()

    def _beat(self, within_s: float) -> None:
        self._beat_s = now()
        self._bus.post(Event.of("reward_heartbeat", next_within_s=within_s))

    def _connect(self) -> Valve | Pump:
        self._beat(OPENING_S)
        try:
            device = _open(self._settings)
            try:
                device.prepare(self._stop)
            except BaseException:
                device.close()
                raise
        except OSError as error:
            raise _gone(self._settings, error) from None
        self._beat(HUNG_S)
        return device

    def _reward(self, source: str, asked_s: float) -> None:
        # Going by when it was asked for keeps a held key from queueing rewards behind the one in progress.
        device, start_s = self._device, now()
        refusal = self._limit.refusal(asked_s)
        if device is None or start_s - asked_s > _LATEST_S:
            refusal = "the device was not ready"
        if device is None or refusal is not None:
            self._alert("reward rate", "warning", f"A reward was not given: {refusal}.")
            return
        try:
            device.give(self._go_on)
        except (RigError, OSError) as error:
            problem = _gone(self._settings, error) if isinstance(error, OSError) else error
            self._problem = f"{problem} That reward is not in the total."
            self._alert("reward", "error", self._problem)
            self._beat(OPENING_S)
            self.close()
            return
        finally:
            self._limit.count(start_s, now())
        self._total, self._count = self._total + device.amount, self._count + 1
        totals = {"amount": device.amount, "unit": device.unit, "total": self._total, "count": self._count}
        self._bus.post(Event.of("rewarded", time_s=start_s, source=source, **totals))
        while self._alerted:
            self._bus.post(alert(self._alerted.pop(), "ok", "Rewards are being given again."))

    def _alert(self, topic: str, level: str, message: str) -> None:
        self._alerted.add(topic)
        self._bus.post(alert(topic, level, message))


def _open(settings: RewardSettings) -> Valve | Pump:
    return Pump(settings) if settings.device == "new-era" else Valve(settings)


def _gone(settings: RewardSettings, error: OSError) -> RigError:
    return RigError(
        f'The reward device on "{settings.port}" has gone ({error}). See that no liquid flows, '
        "and check its cable."
    )
