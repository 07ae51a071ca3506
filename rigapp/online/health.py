"""What the worker tells the operator about sync, backlog and memory."""

import dataclasses
from collections import Counter

from rigapp.online.mapper import Mapper
from rigapp.session.alerts import Alerts
from rigapp.session.bus import Bus
from rigapp.session.events import Event, now

_REPORT_S = 0.2
#: A clean signal locks within 2 s.
_LOCK_S = 2.5
_BEHIND_S = 3.0


class Health:
    """Posts `progress` a few times a second. With `warn`, faults become alerts too."""

    def __init__(self, mapper: Mapper, bus: Bus, warn: bool) -> None:
        self._mapper, self._bus, self._warn = mapper, bus, warn
        self._alerts = Alerts(bus)
        self._reported_s = 0.0

    def report(self, backlog_s: float) -> None:
        if now() - self._reported_s < _REPORT_S:
            return
        self._reported_s = now()
        mapper = self._mapper
        left_out_s: Counter[str] = sum((block.left_out_s for block in mapper.blocks.values()), Counter())
        self._bus.post(
            Event.of(
                "progress",
                sync=dataclasses.asdict(mapper.alignment.status),
                backlog_s=backlog_s,
                units=len(mapper.labels),
                late_spikes=mapper.late_spikes,
                left_out_s=left_out_s,
                finished=mapper.finished,
            )
        )
        self._check_memory()
        if not self._warn:
            return
        if backlog_s > _BEHIND_S:
            self._alerts.warn(
                "backlog", "The maps are behind the recording and will catch up. No spike is lost."
            )
        elif not backlog_s:
            self._alerts.clear("backlog", "The maps have caught up.")
            self._check_sync()
        if mapper.late_spikes:
            self._alerts.warn(
                "late", "Some spikes arrive over 20 s late. They are recorded but left out of the maps."
            )

    def _check_sync(self) -> None:
        alignment, line = self._mapper.alignment, self._mapper.profile.sync.line
        state, others = alignment.status.state, sorted(set(alignment.edges_by_line) - {line})
        if state == "locked":
            self._alerts.clear("sync", "Sync is locked.")
            return
        if alignment.newest_flip_s - alignment.first_flip_s < _LOCK_S or self._mapper.finished:
            return
        if not alignment.edges_by_line[line]:
            cause = f"No sync edges come on line {line}. Check the photodiode and [sync] line."
            cause += f" Edges do come on line {', '.join(map(str, others[:8]))}." if others else ""
        elif not alignment.sample_rates_hz:
            cause = "The spike source has not given its sample rate. Set [spikes] sample_rate_hz."
        else:
            cause = f"The edges on line {line} have stopped or do not match the patch. Check the photodiode."
        self._alerts.fail("sync", f"{cause} Recording goes on, but this time is left out of the maps.")

    def _check_memory(self) -> None:
        limits = [block.unit_limit for block in self._mapper.blocks.values() if block.unit_limit is not None]
        if limits and min(limits) < len(self._mapper.labels):
            self._alerts.warn(
                "memory",
                f"Only the first {min(limits)} units fit in memory and are mapped live. All are recorded.",
            )
