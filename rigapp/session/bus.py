"""The bus between the rig's processes: anyone posts an event, and all who asked for its kind get it.

It runs over loopback TCP. Posting never blocks and nothing is dropped. Every message begins with a
secret that only the rig's processes are told, so stray bytes from another program reach nobody.
"""

import secrets
import threading
from collections.abc import Iterable
from dataclasses import dataclass

import zmq

from rigapp.errors import RigError
from rigapp.session.events import Event, now

_JOIN_TIMEOUT_S = 20.0
_LINGER_MS = 1000
#: libzmq hangs up on a larger message rather than allocate it.
_LARGEST_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Address:
    inbox: str
    outbox: str
    secret: str


class Hub:
    """Forwards every posted event, in a thread that runs inside libzmq and needs no GIL."""

    def __init__(self) -> None:
        self._context = zmq.Context()
        sockets = [_unbounded(self._context, kind) for kind in (zmq.PULL, zmq.PUB)]
        ports = [socket.bind_to_random_port("tcp://127.0.0.1") for socket in sockets]
        inbox, outbox = (f"tcp://127.0.0.1:{port}" for port in ports)
        self.address = Address(inbox, outbox, secrets.token_hex(16))
        self._thread = threading.Thread(target=_forward, args=sockets, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._context.term()
        self._thread.join()


class Bus:
    """One thread's connection. It gets every event of `kinds` (None: all) posted after it is made.

    With `count_strays`, it also counts in `strays` the messages that lack the secret.
    """

    def __init__(
        self, address: Address, kinds: Iterable[str] | None = (), count_strays: bool = False
    ) -> None:
        self.strays = 0
        self._secret = address.secret.encode()
        self._context = zmq.Context()
        self._out = _unbounded(self._context, zmq.PUSH)
        self._out.connect(address.inbox)
        self.socket = _unbounded(self._context, zmq.SUB)
        for prefix in [b""] if kinds is None else [kind.encode() + b" " for kind in kinds]:
            self.socket.subscribe(self._secret + prefix)
        for byte in set(range(256)) - {self._secret[0]} if count_strays else ():
            self.socket.subscribe(bytes([byte]))
        self.socket.connect(address.outbox)
        self._early: list[Event] = []
        self._join()

    def post(self, event: Event) -> None:
        self._out.send(self._secret + event.kind.encode() + b" " + event.payload, zmq.NOBLOCK)

    def read(self, timeout_s: float = 0.0) -> list[Event]:
        """All events that are waiting; if there are none, wait up to `timeout_s` for the first."""
        deadline = now() + timeout_s
        received, self._early = self._early + self._receive(0.0), []
        while not (events := [event for event in received if event.kind != "join"]) and now() < deadline:
            received = self._receive(deadline - now())
        return events

    def close(self) -> None:
        self.socket.close(0)
        self._out.close(_LINGER_MS)
        self._context.term()

    def _receive(self, timeout_s: float) -> list[Event]:
        if timeout_s > 0:
            self.socket.poll(max(1, round(timeout_s * 1000)))
        events = []
        while self.socket.getsockopt(zmq.EVENTS):
            message = self.socket.recv()
            if message.startswith(self._secret):
                kind, _, payload = message.partition(b" ")
                events.append(Event(kind[len(self._secret) :].decode(), payload))
            else:
                self.strays += 1
        return events

    def _join(self) -> None:
        # A subscription takes effect some time after connecting. Hearing our own call proves that it has.
        call = Event("join", secrets.token_hex(8).encode())
        self.socket.subscribe(self._secret + b"join " + call.payload)
        deadline = now() + _JOIN_TIMEOUT_S
        while call not in self._early:
            if now() > deadline:
                self.close()
                raise RigError("The rig's main process does not answer. Start the run again.")
            self.post(call)
            self._early += self._receive(0.01)


def _unbounded(context: "zmq.Context[zmq.Socket[bytes]]", kind: int) -> "zmq.Socket[bytes]":
    socket = context.socket(kind)
    socket.set_hwm(0)
    socket.maxmsgsize = _LARGEST_BYTES
    return socket


def _forward(inbox: "zmq.Socket[bytes]", outbox: "zmq.Socket[bytes]") -> None:
    try:
        zmq.proxy(inbox, outbox)
    except zmq.ContextTerminated:
        inbox.close(0)
        outbox.close(0)
