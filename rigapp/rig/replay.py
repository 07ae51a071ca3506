"""A stored session played through the live worker and viewer, with its own spikes or with model cells."""

import shutil
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

from rigapp.config.profile import Profile
from rigapp.errors import RigError
from rigapp.online.stored import Session
from rigapp.rig.devices import with_free_ports
from rigapp.rig.processes import Exit
from rigapp.rig.supervision import Supervision
from rigapp.session import folder
from rigapp.session.bus import Address
from rigapp.session.events import alert
from rigapp.session.journal import Journal


class Replay(Supervision):
    """`speed` None is as fast as possible. With `hold`, it stays open at the end for seeking."""

    def __init__(
        self,
        session: Session,
        address: Address,
        out: Path | None = None,
        speed: float | None = 1.0,
        simulate: bool = False,
        cells: Path | None = None,
        hold: bool = False,
    ) -> None:
        if out:
            folder.require_unused(out)
        session.block_index(None)
        self._session, self._speed, self._simulate, self._hold = session, speed, simulate, hold
        self._scratch = None if out or not simulate else Path(tempfile.mkdtemp(prefix="rigapp-replay-"))
        self._out = out or self._scratch
        super().__init__(
            _simulated(session.profile, cells) if simulate else session.profile,
            address,
            self._out or session.path,
            mode="simulate" if simulate else "replay",
            protocol=session.header.protocol["name"],
            subject=session.header.subject,
        )

    def _begin(self) -> None:
        source, where = self._session.path.resolve(), str(self.folder.resolve())
        if self._out:
            header = self._session.header.model_copy(
                update={"profile": self.profile, "replayed_from": source}
            )
            folder.create(self._out, header, {path.name: path for path in (source / "inputs").glob("*")})
            self._owns_folder = True
        if self._simulate:
            self.processes.start("model_rig")
            self._start_recording("simulate")
        else:
            if self._out:
                with closing(Journal(source / folder.JOURNAL)) as journal:
                    journal.copy_to(self._out / folder.JOURNAL)
            self.processes.start("worker", folder=where, mode="replay", save=self._owns_folder)
            self.processes.wait_ready(["worker"])
        self.processes.start(
            "player",
            folder=where if not self._simulate else str(source),
            speed=self._speed,
            simulate=self._simulate,
        )

    def _hear(self, kind: str, fields: dict[str, Any]) -> None:
        stopped = kind == "command" and fields["action"] == "stop"
        if self.phase != "running" or not (stopped or kind == "played"):
            return
        if stopped or self._simulate or not self._hold:
            self._end("stopped" if stopped else "complete")

    def _died(self, ended: Exit) -> None:
        if ended.code or self.phase == "running":
            self.bus.post(alert(ended.role, "error", f"{ended.message} The replay stops."))
            self._end("failed")

    def _end(self, reason: str) -> None:
        if self._simulate:
            self.processes.stop("player")
        super()._end(reason)

    def _close(self) -> None:
        super()._close()
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)


def _simulated(profile: Profile, cells: Path | None) -> Profile:
    """The recorded monitor and tracker, with a model rig that sees through the recorded gaze."""
    fields = profile.model_dump(mode="json")
    recorded = fields["simulation"] or {}
    if cells is None and recorded.get("cells") and not Path(recorded["cells"]).is_file():
        raise RigError(f"The session's model cells, {recorded['cells']}, are gone. Give them with --cells.")
    fields["simulation"] = {**recorded, "eye": None, **({"cells": str(cells.resolve())} if cells else {})}
    fields["spikes"] = {"source": "rigapp", "address": "tcp://127.0.0.1:*"}
    fields["reward"] = None
    return with_free_ports(Profile.model_validate(fields))
