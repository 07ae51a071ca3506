"""Alerts about lasting conditions, posted when they change and not on every look."""

from rigapp.session.bus import Bus
from rigapp.session.events import alert


class Alerts:
    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._raised: dict[str, tuple[str, str]] = {}

    def warn(self, topic: str, message: str) -> None:
        self._raise(topic, "warning", message)

    def fail(self, topic: str, message: str) -> None:
        self._raise(topic, "error", message)

    def clear(self, topic: str, message: str) -> None:
        if self._raised.pop(topic, None):
            self._bus.post(alert(topic, "ok", message))

    def _raise(self, topic: str, level: str, message: str) -> None:
        if self._raised.get(topic) != (level, message):
            self._raised[topic] = level, message
            self._bus.post(alert(topic, level, message))
