"""Tells a restart of acquisition from lost, late and stray messages.

A message that does not follow on from the ones before it is held back. If the old sequence carries on,
the held message was late or stray. If instead more messages follow on from it, acquisition has restarted.
So no single message, however wrong, can begin an epoch.
"""

from collections import deque

from rigapp.devices.sources.packet import Counts, Packet

#: Open Ephys's bursts are out of order by some tens of ms.
_MAX_FALL_S = 1.0
#: How far the samples may leap ahead of the time that has passed here.
_MAX_LEAP_S = 60.0
#: Only sets the two limits above, until the stream states its rate.
_USUAL_RATE_HZ = 30_000.0
#: A longer gap in the counter is believed only once further messages bear it out.
_MAX_GAP = 1000
#: A new sequence is believed after so many messages and so long, or after many messages.
_FEW, _WAIT_S, _MANY = 3, 0.25, 200
_MAX_RIVALS = 8
_WRAP = 2**32


class _Sequence:
    """Messages that follow on from one another."""

    def __init__(self, time_s: float) -> None:
        self.counter: int | None = None
        self.rate_hz: float | None = None
        self.began_s = self._heard_s = time_s
        self.held: list[Packet] = []
        #: How many messages had sample numbers.
        self.timed = 0
        self._recent: deque[int] = deque(maxlen=5)

    def add(self, packet: Packet, time_s: float) -> None:
        if self.gap(packet) >= 0:
            self.counter = packet.counter
        self.rate_hz = self.rate_hz or packet.rate_hz
        if packet.span:
            self._recent.append(packet.span[1])
            self._heard_s = time_s
            self.timed += 1

    def gap(self, packet: Packet) -> int:
        """How many messages are missing before this one; negative if its counter is an old one."""
        if packet.counter is None or self.counter is None:
            return 0
        return (packet.counter - self.counter - 1 + _WRAP // 2) % _WRAP - _WRAP // 2

    def is_behind(self, packet: Packet) -> bool:
        if packet.span is None or not self._recent:
            return False
        # The median, so that one sample number that is too high does not put all later ones behind.
        usual = sorted(self._recent)[(len(self._recent) - 1) // 2]
        return packet.span[1] < usual - _MAX_FALL_S * (self.rate_hz or _USUAL_RATE_HZ)

    def is_foreign(self, packet: Packet, time_s: float) -> bool:
        """Whether it has another rate, or samples that this clock cannot have reached yet."""
        if packet.rate_hz and self.rate_hz and abs(packet.rate_hz / self.rate_hz - 1) > 1e-3:
            return True
        if packet.span is None or not self._recent:
            return False
        reach = (_MAX_LEAP_S + time_s - self._heard_s) * (self.rate_hz or packet.rate_hz or _USUAL_RATE_HZ)
        return packet.span[0] > max(self._recent) + reach

    def on_clock(self, packet: Packet, time_s: float) -> bool:
        return not (self.is_behind(packet) or self.is_foreign(packet, time_s))


class Epochs:
    """Follows one stream's counter and sample numbers, and keeps `counts` of what goes wrong."""

    def __init__(self, counts: Counts) -> None:
        self._counts = counts
        self._current = _Sequence(0.0)
        self._rivals: list[_Sequence] = []
        self._missing: dict[int, None] = {}

    def add(self, packet: Packet, time_s: float) -> tuple[bool, list[Packet]]:
        """Whether a new epoch begins, and the packets to keep now. `time_s` is when this one arrived."""
        if self._rivals and packet.span is None and self._waits_with_rival(packet):
            return False, []
        if self._current.on_clock(packet, time_s) and self._is_fresh(packet):
            kept = self._dismiss_rivals(time_s) if self._rivals else []
            if self._is_fresh(packet):
                self._keep(packet, time_s)
                return False, [*kept, packet]
            self._counts.stray += 1
            return False, kept
        self._hold(packet, time_s)
        return self.settle(time_s)

    def settle(self, time_s: float) -> tuple[bool, list[Packet]]:
        """As `add`, for time that has passed without a message."""
        for rival in self._rivals:
            # A message without samples is no witness against a clock whose counter still runs.
            witnesses = rival.timed if self._is_fresh(rival.held[0]) else len(rival.held)
            if witnesses >= (_FEW if time_s - rival.began_s >= _WAIT_S else _MANY):
                return self._adopt(rival, time_s), rival.held
        return False, []

    def _waits_with_rival(self, packet: Packet) -> bool:
        """A message without samples cannot say which clock is right, so it stays in line."""
        rival = self._rivals[-1]
        if self._is_fresh(rival.held[0]) and rival.gap(packet) == 0 and len(rival.held) < _MAX_GAP:
            rival.add(packet, rival.began_s)
            rival.held.append(packet)
            return True
        return False

    def _is_fresh(self, packet: Packet) -> bool:
        return 0 <= self._current.gap(packet) <= _MAX_GAP or (packet.counter or 0) % _WRAP in self._missing

    def _keep(self, packet: Packet, time_s: float) -> None:
        gap = self._current.gap(packet)
        if gap and packet.counter is not None:
            if gap < 0:
                del self._missing[packet.counter % _WRAP]
                self._counts.lost -= 1
                self._counts.out_of_order += 1
            else:
                self._counts.lost += gap
                for back in range(min(gap, _MAX_GAP), 0, -1):
                    self._missing[(packet.counter - back) % _WRAP] = None
                if len(self._missing) > 2 * _MAX_GAP:
                    self._missing = dict.fromkeys(list(self._missing)[-_MAX_GAP:])
        self._current.add(packet, time_s)

    def _hold(self, packet: Packet, time_s: float) -> None:
        for rival in self._rivals:
            if 0 <= rival.gap(packet) <= _MAX_GAP and rival.on_clock(packet, time_s):
                break
        else:
            if len(self._rivals) == _MAX_RIVALS:
                weakest = min(self._rivals, key=lambda other: len(other.held))
                self._rivals.remove(weakest)
                self._counts.stray += len(weakest.held)
            rival = _Sequence(time_s)
            self._rivals.append(rival)
        rival.add(packet, time_s)
        rival.held.append(packet)

    def _dismiss_rivals(self, time_s: float) -> list[Packet]:
        """The old sequence goes on. Held messages that have a place in it, by their counter, were late."""
        current, late = self._current, []
        for packet in [packet for rival in self._rivals for packet in rival.held]:
            if packet.counter is None or current.is_foreign(packet, time_s) or not self._is_fresh(packet):
                self._counts.stray += 1
                continue
            self._counts.out_of_order += packet.span is not None and current.gap(packet) >= 0
            self._keep(packet._replace(span=None), time_s)
            late.append(packet)
        self._rivals = []
        return late

    def _adopt(self, rival: _Sequence, time_s: float) -> bool:
        """Carry on from the held messages, and say whether that was a restart or only a long gap."""
        self._counts.stray += sum(len(other.held) for other in self._rivals if other is not rival)
        self._rivals = []
        first = rival.held[0]
        restarted = self._current.gap(first) < 0 or not self._current.on_clock(first, time_s)
        if restarted:
            self._counts.restarts += 1
            self._current, self._missing = _Sequence(time_s), {}
        for packet in rival.held:
            self._keep(packet, time_s)
        return restarted
