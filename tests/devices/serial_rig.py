"""A role in a thread, and the far end of its port."""

import os
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

import pytest

from rigapp.session.bus import Bus
from rigapp.session.events import Event, now

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")


def free_url():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"socket://127.0.0.1:{probe.getsockname()[1]}"


class Role:
    def __init__(self, bus, future, stop):
        self.bus, self.future, self.stop, self.events, self._next = bus, future, stop, [], 0

    def command(self, action, **fields):
        self.bus.post(Event.of("command", action=action, **fields))

    def wait(self, kind, where=lambda event: True, meanwhile=lambda: None):
        """The next such event that no earlier call has passed."""
        deadline = now() + 30
        while now() < deadline:
            while self._next < len(self.events):
                event, self._next = self.events[self._next], self._next + 1
                if event.kind == kind and where(event):
                    return event
            if self.future.done():
                self.future.result()
            meanwhile()
            self.events += self.bus.read(0.005)
        raise AssertionError(f"no such {kind} event; alerts: {self.all('alert')}")

    def alert(self, level, meanwhile=lambda: None):
        return self.wait("alert", lambda event: event.fields["level"] == level, meanwhile).fields["message"]

    def all(self, kind):
        return [event.fields for event in self.events if event.kind == kind]


@contextmanager
def running(serve, profile, hub):
    stop = threading.Event()
    with closing(Bus(hub.address, None)) as bus, ThreadPoolExecutor(1) as pool:
        role = Role(bus, pool.submit(serve, profile, hub.address, stop), stop)
        try:
            role.wait("ready")
            yield role
        finally:
            stop.set()
        role.future.result()


@contextmanager
def pseudo_terminal():
    """The device's end, and the name of the port."""
    import tty

    device, port = os.openpty()
    tty.setraw(port)
    try:
        yield device, os.ttyname(port)
    finally:
        os.close(device)
        os.close(port)


class Device:
    """Listens on a socket:// port, keeps what it hears, and replies with `answer(bytes)`."""

    def __init__(self, answer=lambda data: b""):
        self.heard, self.connection, self._answer = b"", None, answer
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.02)
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._closed = False
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def send(self, data):
        with suppress(OSError, AttributeError):
            self.connection.sendall(data)

    def unplug(self):
        until(lambda: self.connection is not None)
        self.connection.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._closed = True
        self._thread.join()
        self._listener.close()

    def _serve(self):
        while not self._closed:
            with suppress(OSError), self._listener.accept()[0] as self.connection:
                while data := self.connection.recv(4096):
                    self.heard += data
                    self.send(self._answer(data))


def until(condition):
    deadline = now() + 30
    while not condition():
        assert now() < deadline
        threading.Event().wait(0.002)
