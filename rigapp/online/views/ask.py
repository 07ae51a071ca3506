"""What a viewer wants to see. It says so at each change, and a few times a second besides."""

from pydantic import BaseModel, ConfigDict, NonNegativeInt

from rigapp.session.events import Event


class Ask(BaseModel):
    """Units are indices in the order of their appearance."""

    model_config = ConfigDict(frozen=True)

    #: A name that the worker has not heard lately is sent everything from the start.
    viewer: str
    block: int | None = None
    unit: NonNegativeInt | None = None
    #: The units whose thumbnails are on the screen.
    visible: tuple[NonNegativeInt, ...] = ()
    denoised: bool = True
    #: Which of "unit", "repeats" and "gain" are on the screen.
    wants: tuple[str, ...] = ()
    #: A heavy method to run for `unit`.
    method: str | None = None
    #: A new number is answered with a "current" view, once all that was asked for has been sent anew.
    serial: int = 0

    def event(self) -> Event:
        return Event("ask", self.model_dump_json().encode())
