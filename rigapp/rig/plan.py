"""What a run will show, and the checks that come before anything is started."""

from dataclasses import dataclass, field
from pathlib import Path

import psutil

from rigapp.analysis.accumulator import Accumulator
from rigapp.config.compatibility import check_compatible
from rigapp.config.loading import load_profile
from rigapp.config.profile import Profile
from rigapp.config.protocol import Protocol
from rigapp.config.record import BlockRecord
from rigapp.config.screen import screen_of
from rigapp.config.shipped import find
from rigapp.errors import RigError
from rigapp.online.stored import Session
from rigapp.online.worker import MEMORY_SHARE
from rigapp.session.folder import require_unused


@dataclass(frozen=True)
class Plan:
    protocol: Protocol
    folder: Path
    #: The files to copy into the session, by the name they get there.
    sources: dict[str, Path] = field(default_factory=dict)
    subject: str = ""
    seconds: float | None = None
    overrides: tuple[str, ...] = ()
    first_block: int = 0
    resumed_from: Path | None = None

    def equip(self, profile: Profile) -> Profile:
        """For fixation trials, a simulated rig that lacks them gets a model eye and a valve."""
        if not (self.protocol.fixation and profile.simulation) or profile.gaze:
            return profile
        awake, fields = load_profile(find("profile", "simulated-awake")).model_dump(), profile.model_dump()
        fields["simulation"]["eye"] = fields["simulation"]["eye"] or awake["simulation"]["eye"]
        return Profile.model_validate(
            fields | {"gaze": awake["gaze"], "reward": fields["reward"] or awake["reward"]}
        )

    def check(self, profile: Profile) -> None:
        """Refuse a run that cannot work, while nothing has been started or written."""
        if self.seconds is not None and not 0 < self.seconds < float("inf"):
            raise RigError(f"--seconds is {self.seconds:g}. Give a positive number of seconds.")
        require_unused(self.folder)
        check_compatible(self.protocol, profile)
        check_memory(self.protocol, profile, psutil.virtual_memory().available * MEMORY_SHARE)


def check_memory(protocol: Protocol, profile: Profile, budget_bytes: float) -> None:
    records = [BlockRecord.of(block, screen_of(profile, protocol)) for block in protocol.blocks]
    shapes = [(record.movie().layout, len(record.lags)) for record in records]
    sizes = [Accumulator.bytes_per_unit(*shape) for shape in shapes]
    units = profile.spikes.expected_units
    if units * sum(sizes) > budget_bytes:
        largest = sizes.index(max(sizes))
        layout, n_lags = shapes[largest]
        raise RigError(
            f"The maps of {units} units would take {units * sum(sizes) / 1e9:.1f} GB, and "
            f"{budget_bytes / 1e9:.1f} GB is free for them. The largest is block {largest + 1}, with "
            f"{' x '.join(map(str, layout.shape))} checks and {n_lags} lags. Use fewer rows, columns or "
            "blocks, a shorter window_ms or fewer bins_per_step, or lower [spikes] expected_units."
        )


def resumption(session: Session, folder: Path, seconds: float | None) -> Plan:
    """The rest of an interrupted protocol, from the first block that did not reach its end."""
    header = session.header
    protocol = Protocol.model_validate(header.protocol)
    done = {end["block"] for end in session.events("block_end") if end["reason"] != "stopped"}
    left = [block for block in range(header.first_block, len(protocol.blocks)) if block not in done]
    if not left:
        raise RigError(f"{session.path} ran to its end, so there is nothing to resume. Start a new run.")
    sources = {path.name: path for path in (session.path / "inputs").glob("protocol.*")}
    return Plan(
        protocol, folder, sources, header.subject, seconds, header.overrides, left[0], session.path.resolve()
    )
