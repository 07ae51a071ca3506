"""Passes on a unit's spikes as they come, for the console's loudspeaker. It needs no run."""

import threading
from contextlib import closing, suppress

import numpy as np

from rigapp.config.profile import Profile
from rigapp.devices.sources import open_source
from rigapp.errors import RigError
from rigapp.rig.orders import understood
from rigapp.session.bus import Address, Bus
from rigapp.session.events import Event, Table, alert, now

_LEASE_S, _ROLL_S = 3.0, 1.0
_MOST_UNITS, _MOST_CLICKS = 8, 200


class SpikeMonitor:
    """Subscribes to the spike source only while a console posts `listen`, since a whole probe is costly.

    It posts `clicks` (`unit`, and `after_s` from the batch's first spike) and `heard` (`labels` so far).
    """

    def __init__(self, address: Address, profile: Profile) -> None:
        self._profile, self._bus = profile, Bus(address, ["listen"])
        self._leases: dict[str | None, float] = {}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._bus.close()

    def _serve(self) -> None:
        try:
            while not self._closing.is_set():
                if self._wanted(0.1):
                    self._listen()
        except RigError as error:
            self._bus.post(alert("spike monitor", "warning", f"No spikes can be heard. {error}"))

    def _wanted(self, timeout_s: float) -> bool:
        for event in self._bus.read(timeout_s):
            with suppress(RigError):
                unit = understood(event).unit
                self._leases[None if unit is None else str(unit)] = now()
        fresh = [lease for lease in self._leases.items() if now() - lease[1] < _LEASE_S]
        self._leases = dict(sorted(fresh, key=lambda lease: lease[1])[-_MOST_UNITS:])
        return bool(self._leases) and not self._closing.is_set()

    def _listen(self) -> None:
        labels: list[int | str] = []
        units: dict[str | None, int] = {}
        rate_hz, rolled_s = np.inf, -_ROLL_S
        with closing(open_source(self._profile.spikes, self._profile.sync.line)) as source:
            while self._wanted(0.0 if source.socket.poll(0) else 0.005):
                for event in source.read():
                    if event.kind == "clock":
                        rate_hz = event.fields["sample_rate_hz"]
                    elif event.kind == "units":
                        labels += event.fields["labels"]
                        units = {str(label): unit for unit, label in enumerate(labels)}
                    elif event.kind == "spikes":
                        for unit in (units[name] for name in self._leases if name in units):
                            self._click(labels[unit], event.table[event.table["unit"] == unit], rate_hz)
                if now() - rolled_s > _ROLL_S:
                    rolled_s = now()
                    self._bus.post(Event.of("heard", labels=labels))

    def _click(self, label: int | str, spikes: Table, rate_hz: float) -> None:
        if len(spikes):
            samples = np.sort(spikes["sample"][spikes["epoch"] == spikes["epoch"][-1]])[-_MOST_CLICKS:]
            after_s = (samples - samples[0]) / rate_hz
            self._bus.post(Event.of("clicks", unit=label, after_s=after_s.tolist()))
