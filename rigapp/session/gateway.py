"""Carries the bus to a console on another computer, encrypted, and only for keys that the rig knows.

A console sends one event a message, or an empty message to say that it is there. The rig sends a serial
number and a batch of events, so that a console can tell when it has missed some. A batch is one frame:
with `immediate`, libzmq aborts if the link drops between the reading of two frames of a message.
"""

import re
import struct
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass

import zmq
from zmq.utils import z85

from rigapp.errors import RigError
from rigapp.session.bus import Address, Bus
from rigapp.session.events import Event, alert, now
from rigapp.session.keys import Keys

MAX_POST_BYTES = 65_536
_CYCLE_S = 0.01
#: A console that posts faster than this waits its turn, so that it cannot flood the display.
_POSTS_A_CYCLE = 5
#: Batches that may wait for a slow console. More are dropped, and it starts afresh.
_BACKLOG = 300
_SIZE = struct.Struct("<I")
_HELLO_S, _GONE_S, _CONNECT_S = 0.5, 5.0, 15.0


@dataclass
class _Console:
    heard_s: float = 0.0
    serial: int = 0


class Gateway:
    """Sends out events of `kinds`. `admit` returns a console's event as it may be posted, or raises."""

    def __init__(
        self, hub: Address, address: str, keys: Keys, kinds: Iterable[str], admit: Callable[[Event], Event]
    ) -> None:
        self._trusted, self._admit = {z85.decode(key) for key in keys.trusted}, admit
        self._consoles: dict[bytes, _Console] = {}
        self._closing = threading.Event()
        with ExitStack() as stack:
            context = stack.enter_context(zmq.Context())
            # Without this socket libzmq admits any key, so it is opened first and closed last.
            self._porter = stack.enter_context(context.socket(zmq.REP))
            self._porter.linger = 0
            self._porter.bind("inproc://zeromq.zap.01")
            self._socket = stack.enter_context(_encrypted(context, zmq.ROUTER, keys, address))
            self._socket.curve_server, self._socket.zap_domain = True, b"rigapp"
            self._socket.maxmsgsize, self._socket.sndhwm, self._socket.rcvhwm = MAX_POST_BYTES, _BACKLOG, 100
            try:
                self._socket.bind(_endpoint(address))
            except zmq.ZMQError as error:
                raise RigError(
                    f"Cannot listen at {address}: {zmq.strerror(error.errno or 0)}. Give one of this "
                    "computer's own IP addresses, and a port that is free."
                ) from None
            self.address: str = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
            self._bus = stack.enter_context(closing(Bus(hub, kinds)))
            self._stack = stack.pop_all()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._stack.close()

    def _serve(self) -> None:
        while not self._closing.wait(_CYCLE_S):
            if self._porter.poll(0):
                self._check_key()
            for _ in range(_POSTS_A_CYCLE):
                if self._socket.poll(0):
                    self._take(*self._socket.recv_multipart()[:2])
            self._send([_packed(event) for event in self._bus.read()])

    def _check_key(self) -> None:
        """Answer libzmq's question about a new connection (ZeroMQ RFC 27)."""
        version, request, _, _, _, mechanism, *key = self._porter.recv_multipart()
        known = mechanism == b"CURVE" and key[0] in self._trusted
        self._porter.send_multipart([version, request, b"200" if known else b"400", b"", b"", b""])

    def _take(self, name: bytes, message: bytes) -> None:
        console = self._consoles.setdefault(name, _Console())
        console.heard_s = now()
        if not message:
            self._send_to(name, [])
            return
        try:
            self._bus.post(self._admit(_unpacked(message)))
        except RigError as error:
            self._send_to(name, [_packed(alert("gateway", "warning", str(error)))])

    def _send(self, batch: list[bytes]) -> None:
        self._consoles = {name: c for name, c in self._consoles.items() if now() - c.heard_s < _GONE_S}
        for name in self._consoles if batch else ():
            self._send_to(name, batch)

    def _send_to(self, name: bytes, batch: list[bytes]) -> None:
        console = self._consoles[name]
        console.serial += 1
        # A router drops what it cannot deliver, and never waits.
        self._socket.send_multipart([name, _joined([str(console.serial).encode(), *batch])])


class RemoteBus:
    """A console's end. `read` gives a `gap` event wherever some have been missed."""

    def __init__(self, address: str, keys: Keys, patience_s: float = _CONNECT_S) -> None:
        endpoint = _endpoint(address)
        self._context = zmq.Context()
        self._socket = _encrypted(self._context, zmq.DEALER, keys, address)
        self._socket.curve_serverkey, self._socket.rcvhwm = keys.trusted[0], _BACKLOG
        # A command that cannot be sent now must not surprise the rig later.
        self._socket.immediate = True
        self._serial, self._greeted_s = 0, -_HELLO_S
        try:
            self._connect(endpoint, patience_s)
        except BaseException:
            self.close()
            raise

    def post(self, event: Event) -> None:
        with suppress(zmq.Again):
            self._socket.send(_packed(event), zmq.NOBLOCK)

    def read(self, timeout_s: float = 0.0) -> list[Event]:
        self._greet()
        events = []
        self._socket.poll(round(timeout_s * 1000))
        # What a poll has promised is thrown away if the link drops, so a receive must never wait.
        with suppress(zmq.Again):
            while True:
                serial, *batch = _parts(self._socket.recv(zmq.NOBLOCK))
                if int(serial) != self._serial + 1:
                    events.append(Event.of("gap"))
                self._serial = int(serial)
                events += map(_unpacked, batch)
        return events

    def close(self) -> None:
        self._socket.close(200)
        self._context.term()

    def _greet(self) -> None:
        if now() - self._greeted_s >= _HELLO_S:
            with suppress(zmq.Again):
                self._socket.send(b"", zmq.NOBLOCK)
                self._greeted_s = now()

    def _connect(self, endpoint: str, patience_s: float) -> None:
        deadline = now() + patience_s
        with self._socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH) as monitor:
            try:
                self._socket.connect(endpoint)
                while not self._socket.poll(50):
                    self._greet()
                    if monitor.poll(0):
                        raise RigError(
                            f"The rig at {endpoint} does not know this console's key. Put its .key file "
                            "in the rig's --keys folder, and start rigapp there again."
                        )
                    if now() > deadline:
                        raise RigError(
                            f"No rig answers at {endpoint}. Check that `rigapp console --listen` runs "
                            "there, that its firewall lets the port through, and that rig.key is that rig's."
                        )
            except zmq.ZMQError as error:
                raise RigError(f"Cannot connect to {endpoint}: {zmq.strerror(error.errno or 0)}.") from None
            finally:
                self._socket.disable_monitor()


def _encrypted(
    context: "zmq.Context[zmq.Socket[bytes]]", kind: int, keys: Keys, address: str
) -> "zmq.Socket[bytes]":
    socket = context.socket(kind)
    socket.curve_publickey, socket.curve_secretkey = keys.public, keys.secret
    socket.linger, socket.ipv6 = 0, "[" in address
    socket.heartbeat_ivl, socket.heartbeat_timeout = 1000, round(_GONE_S * 1000)
    return socket


def _endpoint(address: str) -> str:
    found = re.fullmatch(r"(?:tcp://)?([\w.-]+|\[[\w:%]+\]):([0-9]{1,5}|\*)", address)
    if not found or (found[2] != "*" and int(found[2]) > 65_535):
        raise RigError(f'"{address}" is not an address. Give a host and a port, like 192.168.1.20:5600.')
    return f"tcp://{found[1]}:{found[2]}"


def _joined(parts: Iterable[bytes]) -> bytes:
    return b"".join(_SIZE.pack(len(part)) + part for part in parts)


def _parts(frame: bytes) -> Iterator[bytes]:
    end = 0
    while end < len(frame):
        start = end + _SIZE.size
        end = start + _SIZE.unpack_from(frame, end)[0]
        yield frame[start:end]


def _packed(event: Event) -> bytes:
    return event.kind.encode() + b" " + event.payload


def _unpacked(message: bytes) -> Event:
    kind, _, payload = message.partition(b" ")
    return Event(kind.decode(errors="replace"), payload)
