"""One run of a protocol on a rig that is already up."""

import math
from typing import Any

from rigapp.rig.devices import RUN_STOPS, RigDevices
from rigapp.rig.plan import Plan
from rigapp.rig.processes import Exit
from rigapp.rig.supervision import Supervision
from rigapp.session import folder
from rigapp.session.events import Event, alert, now

#: Grey before the first block, so that its first frames have edges on both sides.
_LEAD_S = 0.5
#: A display that takes longer than this to obey `stop` is given up on.
_HUNG_S = 10.0


class Run(Supervision):
    """`opening` events, such as the place marked in hand mapping, are journalled before the start."""

    def __init__(self, devices: RigDevices, plan: Plan, opening: tuple[Event, ...] = ()) -> None:
        about = {"mode": "live", "protocol": plan.protocol.name, "subject": plan.subject}
        super().__init__(
            folder.as_measured(devices.profile, devices.display), devices.address, plan.folder, **about
        )
        self._devices, self._plan, self._opening = devices, plan, opening
        self._started = self._heard_start = False
        self._start_at_s = self._stopped_s = math.inf

    def _begin(self) -> None:
        plan = self._plan
        header = folder.Header(
            protocol=plan.protocol.model_dump(mode="json"),
            profile=self._devices.profile,
            display=self._devices.display,
            subject=plan.subject,
            overrides=plan.overrides,
            first_block=plan.first_block,
            resumed_from=plan.resumed_from,
        )
        if self.profile.spikes.control_url:
            self.processes.start("open_ephys_control")
            self.processes.wait_ready(["open_ephys_control"])
        folder.create(plan.folder, header, plan.sources)
        self._owns_folder = True
        self._start_recording("live", self._devices.poll)
        for event in (*self._devices.alerts, *self._opening):
            self.bus.post(event)
        self._start_at_s = now() + _LEAD_S

    def _hear(self, kind: str, fields: dict[str, Any]) -> None:
        if kind == "command" and fields["action"] == "stop":
            # From `stop` or from a console. Either must get its run back from a display that hangs.
            self._stopped_s = min(self._stopped_s, now())
            if not self._started:
                self._give_reason("stopped")
        if kind != "state" or self.phase != "running":
            return
        # Until the display has taken up this run, "finished" is still about the last one.
        self._heard_start |= self._started and fields["state"] in ("running", "paused", "waiting")
        if fields["state"] == "finished" and (self._heard_start or fields.get("reason") == "escape"):
            self._end(fields["reason"])

    def _died(self, ended: Exit) -> None:
        if ended.role != "recorder":
            self.bus.post(alert(ended.role, "error", f"{ended.message} Check that Open Ephys still records."))
        elif ended.code or self.phase == "running":
            self.bus.post(alert("recorder", "error", f"{ended.message} {RUN_STOPS}"))
            self.stop("failed")

    def _advance(self) -> None:
        self._devices.poll()
        if self.phase != "running":
            return
        if not self._devices.display_alive:
            self._end("failed")
        elif now() - self._stopped_s > _HUNG_S:
            message = "The display does not answer. What was recorded is whole. Start rigapp again."
            self.bus.post(alert("display process", "error", message))
            self._end("failed")
        elif self.reason and not self._started:
            self._end(self.reason)
        elif not self._started and now() > self._start_at_s:
            plan, self._started = self._plan, True
            what = {"protocol": plan.protocol.model_dump(mode="json"), "first_block": plan.first_block}
            self.bus.post(Event.of("command", action="start", seconds=plan.seconds, **what))

    def _close(self) -> None:
        if self.phase == "running":
            self.bus.post(Event.of("command", action="stop"))
        if self._owns_folder:
            self._devices.processes.save_logs(self.folder)
        super()._close()
