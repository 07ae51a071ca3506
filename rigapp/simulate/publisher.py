"""The model rig's ZeroMQ socket."""

from collections import deque
from collections.abc import Iterable

import numpy as np
import zmq

from rigapp.config.profile import Profile
from rigapp.config.profile.simulation import SimulationSettings
from rigapp.errors import RigError
from rigapp.session.events import now
from rigapp.simulate.amplifier import Burst
from rigapp.simulate.wire import Message, Wire

#: A subscriber takes a moment to connect, and gets what was sent so long before it did.
_HOLD_S = 2.0
_LINGER_MS = 1000


class Publisher:
    """Sends bursts at the profile's address, in the profile's format."""

    def __init__(self, profile: Profile, settings: SimulationSettings) -> None:
        self.wire = Wire(
            profile.spikes.source, settings.sample_rate_hz, profile.sync.line, settings.raw_packets
        )
        self._dropped = settings.faults.dropped_messages
        self._random = np.random.default_rng([settings.seed, 4])
        self._waiting: deque[tuple[float, Message]] = deque()
        self._subscribed = False
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.sndhwm = 0
        self._socket.ipv6 = "[" in profile.spikes.address
        try:
            self._socket.bind(profile.spikes.address.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            self.close()
            reason = zmq.strerror(error.errno or 0)
            raise RigError(
                f"The model rig cannot publish at {profile.spikes.address}: {reason}. "
                "Close the program that has that port, or set spikes.address in the profile to a free port "
                "on this computer."
            ) from None
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, bursts: Iterable[Burst] = ()) -> None:
        time_s = now()
        for burst in bursts:
            for message in self.wire.messages(burst):
                if not self._dropped or self._random.random() >= self._dropped:
                    self._waiting.append((time_s, message))
        while self._socket.poll(0):
            self._subscribed = self._socket.recv().startswith(b"\1")
        while self._waiting and (self._subscribed or self._waiting[0][0] < time_s - _HOLD_S):
            self._socket.send_multipart(self._waiting.popleft()[1])

    def close(self) -> None:
        self._context.destroy(linger=_LINGER_MS)
