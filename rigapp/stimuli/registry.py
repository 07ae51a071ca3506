"""Stimuli by name: ours, and those that other packages register under the entry point `rigapp.stimuli`."""

from importlib import import_module
from importlib.metadata import entry_points
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, ValidationError

from rigapp.errors import RigError
from rigapp.stimuli.absent import Absent
from rigapp.stimuli.stimulus import Stimulus

GROUP = "rigapp.stimuli"
BUILT_IN = {
    "msequence": "msequence:MSequence",
    "noise": "noise:Noise",
    "bars": "noise:Bars",
    "sparse_noise": "sparse:SparseNoise",
    "hartley": "hartley:Hartley",
    "flashed_gratings": "flashed:FlashedGratings",
    "drifting_gratings": "drifting:DriftingGratings",
    "random_walk": "random_walk:RandomWalk",
    "band_noise": "band_noise:BandNoise",
    "natural": "natural:Natural",
    "scenes": "scenes:Scenes",
    "blank": "blank:Blank",
}


def names() -> list[str]:
    return [*BUILT_IN, *sorted(entry_points(group=GROUP).names - set(BUILT_IN))]


def stimulus_class(name: str) -> type[Stimulus]:
    """The class registered under a name."""
    if name in BUILT_IN:
        module, attribute = BUILT_IN[name].split(":")
        ours: type[Stimulus] = getattr(import_module(f"rigapp.stimuli.{module}"), attribute)
        return ours
    for entry in entry_points(group=GROUP, name=name):
        try:
            theirs = entry.load()
        except Exception as error:
            raise RigError(
                f'stimulus "{name}" could not be loaded from {entry.value}: {error!r}. Mend that package.'
            ) from error
        if isinstance(theirs, type) and issubclass(theirs, Stimulus) and getattr(theirs, "kind", "") == name:
            return theirs
        raise RigError(f'{entry.value} must be a subclass of Stimulus with kind = "{name}". Mend that class.')
    raise RigError(f'no stimulus is named "{name}". Install the package that provides it.')


def _read(value: Any) -> Stimulus:
    if isinstance(value, Stimulus):
        return value
    if not isinstance(value, dict) or not isinstance(value.get("kind"), str):
        raise ValueError("a stimulus must be a table with a kind")
    keys = dict(value)
    return stimulus_class(keys.pop("kind")).model_validate(keys)


def _read_recorded(value: Any) -> Stimulus:
    try:
        return _read(value)
    except RigError as error:
        return Absent.of(value, str(error))
    except ValidationError:
        if value["kind"] in BUILT_IN:
            raise
        reason = f'the installed "{value["kind"]}" has other keys. Install the release that recorded it.'
        return Absent.of(value, reason)


def _write(stimulus: Stimulus) -> dict[str, Any]:
    if isinstance(stimulus, Absent):
        return stimulus.recorded
    return {"kind": stimulus.kind, **stimulus.model_dump(mode="json")}


#: A field that holds any stimulus, and keeps its class through JSON.
AnyStimulus = Annotated[Stimulus, PlainValidator(_read), PlainSerializer(_write)]
#: The same in a session, which must open even where a lab's own stimulus is not installed.
RecordedStimulus = Annotated[Stimulus, PlainValidator(_read_recorded), PlainSerializer(_write)]
