"""The socket that spikes arrive on."""

from contextlib import suppress

import zmq
from zmq.utils.monitor import recv_monitor_message

from rigapp.config.profile.spikes import SpikeSettings
from rigapp.devices.sources.intake import Intake
from rigapp.errors import RigError
from rigapp.session.events import Event, now

#: The longest that one `read` goes on taking messages, so that a flood cannot starve its caller.
_READ_S = 0.02
#: Half a minute of a whole probe's messages can wait here while the disk stalls.
_QUEUE = 500_000
#: libzmq hangs up rather than allocate a frame larger than this. Smaller ones are refused one by one.
_MAX_FRAME_BYTES = 64 * 2**20
_REDIAL_S = 0.3


class SpikeSource:
    """A subscription to a publisher. Call `read` when `socket` is ready, and a few times a second anyway."""

    def __init__(self, settings: SpikeSettings, sync_line: int | None) -> None:
        self._address = settings.address
        self._intake = Intake(settings, sync_line)
        self.counts = self._intake.counts
        self._context = zmq.Context()
        self.socket = self._context.socket(zmq.SUB)
        self.socket.rcvhwm = _QUEUE
        self.socket.maxmsgsize = _MAX_FRAME_BYTES
        self.socket.ipv6 = "[" in settings.address
        # Without these probes, a publisher whose computer was reset would never be dialled again.
        self.socket.tcp_keepalive, self.socket.tcp_keepalive_idle, self.socket.tcp_keepalive_intvl = 1, 5, 1
        self.socket.subscribe(b"")
        self._monitor = self.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED)
        self._hung_up_s: float | None = None
        try:
            self.socket.connect(settings.address)
        except zmq.ZMQError as error:
            self.close()
            raise RigError(
                f'Cannot connect to spikes.address "{settings.address}": {zmq.strerror(error.errno or 0)}. '
                'Give the publisher\'s host and port, like "tcp://127.0.0.1:5556".'
            ) from None

    def read(self) -> list[Event]:
        """The clock, units, spikes, edges and alerts that have come since the last call. It never waits."""
        time_s = now()
        deadline_s = time_s + _READ_S
        receive, add = self.socket.recv, self._intake.add
        try:
            while time_s < deadline_s:
                # A frame knows whether more follow, which is far cheaper than asking the socket.
                frame = receive(zmq.NOBLOCK, copy=False)
                frames = [frame.bytes]
                while frame.more:
                    frame = receive(zmq.NOBLOCK, copy=False)
                    frames.append(frame.bytes)
                time_s = now()
                add(frames, time_s)
        except zmq.Again:
            self._redial(time_s)
        return self._intake.take(time_s)

    def close(self) -> None:
        if not self.socket.closed:
            self.socket.disable_monitor()
            self._context.destroy(linger=0)

    def _redial(self, time_s: float) -> None:
        """libzmq dials again by itself, except after a breach of its protocol or of the size limit."""
        while self._monitor.poll(0):
            hung_up = recv_monitor_message(self._monitor)["event"] == zmq.EVENT_DISCONNECTED
            self._hung_up_s = time_s if hung_up else None
        if self._hung_up_s is not None and time_s - self._hung_up_s > _REDIAL_S:
            self._hung_up_s = None
            self._intake.refuse("it is far too large, or does not come from a ZeroMQ publisher")
            with suppress(zmq.ZMQError):
                self.socket.disconnect(self._address)
            self.socket.connect(self._address)
