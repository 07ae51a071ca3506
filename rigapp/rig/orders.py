"""All that a console may post, and the check that a remote console's events must pass."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from rigapp.errors import RigError
from rigapp.online.views.ask import Ask
from rigapp.session.events import Event

_Name = Annotated[str, Field(max_length=256)]
_Path = Annotated[str, Field(max_length=4096, pattern=r"^[^\x00]*$")]
_Label = Annotated[int, Field(ge=-(2**63), lt=2**64)] | _Name
_Degrees = Annotated[float, Field(ge=-360, le=360)]
_Extent = Annotated[float, Field(ge=0.001, le=360)]
_Frequency = Annotated[float, Field(ge=0, le=100)]


class _Post(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    #: On the sender's clock, which means nothing here.
    time_s: float = Field(0.0, exclude=True)


class Order(_Post):
    """What the desk is to do. Files are named as on the command line."""

    action: Literal["list", "check", "start", "resume", "replay", "close", "quit"]
    profile: _Path = ""
    protocol: _Path = ""
    session: _Path = ""
    subject: _Name = ""
    #: Set by the gateway. Such an order may name only files that the desk has listed.
    remote: bool = False


class Listen(_Post):
    """Keeps the spike monitor on for a few seconds, for this unit."""

    unit: _Label | None


class _Playback(_Post):
    paused: bool = False
    speed: Annotated[float, Field(gt=0, le=10_000)] | None = None
    seek_s: float = Field(0.0, ge=0, le=1e7)


class _Plain(_Post):
    action: Literal["stop", "pause", "resume", "skip", "recenter"]


class _Reward(_Post):
    action: Literal["reward"]
    source: Literal["operator"]


class _Note(_Post):
    action: Literal["note"]
    text: str = Field(min_length=1, max_length=2000)


class _Select(_Post):
    action: Literal["select"]
    unit: _Label | None


class _Review(_Post):
    action: Literal["review"]
    on: bool


class _Accept(_Post):
    action: Literal["accept"]
    id: _Name
    values: dict[_Name, _Degrees | tuple[_Degrees, _Degrees]] = Field({}, max_length=16)


class _Mark(_Post):
    action: Literal["mark"]
    center_deg: tuple[_Degrees, _Degrees]
    size_deg: tuple[_Extent, _Extent]
    orientation_deg: _Degrees
    cycles_per_deg: _Frequency | None = None


class _Hand(_Post):
    action: Literal["hand"]
    shape: Literal["bar", "grating"] | None
    center_deg: tuple[_Degrees, _Degrees] = (0.0, 0.0)
    size_deg: tuple[_Extent, _Extent] = (1.0, 1.0)
    orientation_deg: _Degrees = 0.0
    contrast: float = Field(1.0, ge=-1, le=1)
    cycles_per_deg: _Frequency = 0.0
    temporal_hz: float = Field(0.0, ge=-100, le=100)


_Command = _Plain | _Reward | _Note | _Select | _Review | _Accept | _Mark | _Hand
_ALLOWED: dict[str, TypeAdapter[Any]] = {
    "command": TypeAdapter(Annotated[_Command, Field(discriminator="action")]),
    "order": TypeAdapter(Order),
    "listen": TypeAdapter(Listen),
    "playback": TypeAdapter(_Playback),
    "ask": TypeAdapter(Ask),
}


def understood(event: Event) -> Any:
    """The event as its model. Raises if a console may not post it."""
    if event.kind not in _ALLOWED:
        raise RigError(f'The rig ignored "{event.kind[:40]}", which is not for a console to post.')
    try:
        return _ALLOWED[event.kind].validate_json(event.payload)
    except ValidationError as error:
        first = error.errors()[0]
        cause = ": ".join([*map(str, first["loc"]), first["msg"]])[:300]
        raise RigError(f"The rig ignored a malformed {event.kind} ({cause}).") from None


def admitted(event: Event) -> Event:
    """A remote console's event, written anew from what was understood of it, and on this clock."""
    post = understood(event)
    if isinstance(post, Ask):
        return post.event()
    fields = post.model_dump(mode="json", exclude_unset=True)
    if isinstance(post, Order):
        if post.action == "quit":
            raise RigError("rigapp can be ended only at the rig's own computer.")
        fields["remote"] = True
    return Event.of(event.kind, **fields)
