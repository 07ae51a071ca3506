"""Whether a protocol can be shown and analysed on a rig."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from rigapp.config.footprint import Box, lies_within, outline, overlaps
from rigapp.config.messages import refuse
from rigapp.config.profile import Profile
from rigapp.config.protocol import Block, Protocol
from rigapp.config.protocol_file import where
from rigapp.config.screen import screen_of
from rigapp.errors import RigError
from rigapp.stimuli.movie import Place, Screen
from rigapp.stimuli.stimulus import Fault, Stimulus

MAX_LAGS = 4096
_PLACE_KEYS = ("center_deg", "size_deg", "diameter_deg", "orientation_deg", "aperture", "allow_clipping")


def check_compatible(protocol: Protocol, profile: Profile | None) -> None:
    """Raise one RigError that lists every reason why the protocol cannot run on the rig."""
    refuse(list(incompatibilities(protocol, profile)))


def incompatibilities(
    protocol: Protocol, profile: Profile | None, doubtful: Mapping[int, set[str]] | None = None
) -> Iterator[str]:
    """The reasons, but for those that rest on doubtful keys. With no profile, at 60 Hz on any screen."""
    screen = screen_of(profile, protocol)
    doubtful = doubtful or {}
    for block in sorted(protocol.blocks, key=lambda block: block.written_as):
        unsure = doubtful.get(block.written_as, set()) | doubtful.get(0, set())
        if "analysis" in unsure:
            unsure = unsure | {"window_ms"}
        faults = list(_block_faults(block, screen, complete=not unsure))
        if profile is not None:
            faults += [*_duration_faults(block, screen), *_drawing_faults(block, profile)]
        for fault in faults:
            if unsure.isdisjoint(fault.keys):
                yield f"{where(protocol.file, block.written_as)}: {fault.text}"
    if profile is not None and protocol.fixation is not None:
        if profile.gaze is None and profile.simulation is None:
            yield f"{protocol.file}: [fixation] needs an eye tracker. Add [gaze] to the profile."
        point = Place(protocol.fixation.position_deg, (protocol.fixation.point_deg,) * 2)
        if not lies_within(point, _screen_box(profile)) or overlaps(point, _patch_box(profile)):
            yield f"{protocol.file}: fixation.position_deg is off the screen or under the patch. Move it."


def _block_faults(block: Block, screen: Screen, complete: bool) -> Iterator[Fault]:
    step_s = block.stimulus.step_s(screen)
    lags = block.analysis.lags(step_s)
    faults = list(block.stimulus.faults(screen, -(-len(lags) // block.analysis.bins_per_step)))
    if len(lags) > MAX_LAGS:
        text = (
            f"window_ms gives {len(lags)} lags, and the limit is {MAX_LAGS}. Shorten it, or use wider bins."
        )
        faults.append(Fault(("window_ms", "frames_per_step"), text))
    yield from faults
    if faults or not complete:
        return
    try:
        movie = block.stimulus.movie(screen)
        trials = block.trials(movie)
        movie.picture(trials[0].first_step)
    except RigError as error:
        yield Fault((), str(error))
        return
    longest = max(trial.n_steps for trial in trials)
    alone = block.gap_s > 0 or block.longest_trial_s is not None
    if alone and longest <= block.analysis.history_steps(step_s):
        yield Fault(
            ("window_ms",),
            f"a trial lasts {1000 * longest * step_s:.0f} ms, so no spike would have a whole lag window. "
            "Lengthen the trials, or shorten window_ms.",
        )


def _duration_faults(block: Block, screen: Screen) -> Iterator[Fault]:
    rate = screen.refresh_hz
    keys = {key: getattr(block.stimulus, key, None) for key in ("duration_s", "trial_s")}
    if block.until is not None and keys["duration_s"] == block.until.max_s:
        keys["until.max_s"] = keys.pop("duration_s")
    for key, seconds in {**keys, "gap_s": block.gap_s}.items():
        # What is whole at 60 Hz is accepted at 59.94 Hz too, where no round time is.
        if not seconds or any(_is_whole(seconds * hz) for hz in (rate, round(rate))):
            continue
        fewer = max(1, int(seconds * rate))
        yield Fault(
            (key,),
            f"{key} = {seconds:g} is {seconds * rate:.2f} frames at {rate:g} Hz, which is no whole number. "
            f"Use {round(fewer / rate, 5):.10g} or {round((fewer + 1) / rate, 5):.10g}.",
        )


def _is_whole(frames: float) -> bool:
    return abs(frames - max(1, round(frames))) <= 0.02


def _drawing_faults(block: Block, profile: Profile) -> Iterator[Fault]:
    """Each kind of fault once: as written, or else at the first limit of the references that gives it."""
    found: dict[tuple[str, ...], Fault] = {}
    for context, stimulus in _extremes(block):
        for fault in _picture_faults(stimulus, profile, block.allow_clipping):
            found.setdefault(fault.keys, Fault(fault.keys, context + fault.text))
    yield from found.values()


def _extremes(block: Block) -> Iterator[tuple[str, Stimulus]]:
    yield "", block.stimulus
    choices: dict[str, list[Any]] = {}
    for key, reference in block.references.items():
        low, high = reference.min, reference.max
        if isinstance(low, tuple) and isinstance(high, tuple):
            choices[key] = list(product(*zip(low, high, strict=True)))
        elif reference.take == "orientation" and isinstance(low, float) and isinstance(high, float):
            choices[key] = [low + (high - low) * part / 12 for part in range(13)]
        else:
            choices[key] = [low, high]
    for values in product(*choices.values()) if choices else ():
        try:
            stimulus = block.resolved(dict(zip(choices, values, strict=True))).stimulus
        except RigError:
            continue  # a limit that the key cannot take was reported when the file was read
        yield "at the limits of its references, ", stimulus


def _picture_faults(stimulus: Stimulus, profile: Profile, allow_clipping: bool) -> Iterator[Fault]:
    px_per_deg = profile.display.px_per_deg
    if stimulus.finest_deg * px_per_deg < 1 - 1e-9:
        if hasattr(stimulus, "cycles_per_deg"):
            yield Fault(
                ("cycles_per_deg",),
                f"cycles_per_deg = {0.5 / stimulus.finest_deg:g} is above this monitor's limit of two pixels "
                f"a cycle. Use less than {px_per_deg / 2:.3g}, or move the monitor further away.",
            )
        else:
            yield Fault(
                ("size_deg", "rows", "columns"),
                f"a check is {stimulus.finest_deg * px_per_deg:.2f} pixels wide, so some would not be drawn. "
                "Use fewer checks or a larger size_deg.",
            )
    screen = _screen_box(profile)
    for place in stimulus.places():
        if not (overlaps(place, screen) if allow_clipping else lies_within(place, screen)):
            (left, bottom), (right, top) = outline(place).min(axis=0), outline(place).max(axis=0)
            yield Fault(
                _PLACE_KEYS,
                f"the stimulus runs off the screen: it spans x {left:.1f} to {right:.1f} and y {bottom:.1f} "
                f"to {top:.1f} degrees, and the screen ends at x {screen[2]:.1f} and y {screen[3]:.1f}. "
                "Change center_deg or size_deg"
                + ("." if allow_clipping else ", or set allow_clipping = true."),
            )
        elif not allow_clipping and overlaps(place, _patch_box(profile)):
            yield Fault(
                (*_PLACE_KEYS, "sync"),
                f"the stimulus lies under the sync patch in the {profile.sync.corner} corner. Change "
                "center_deg or size_deg, move the patch, or set allow_clipping = true.",
            )


def _screen_box(profile: Profile) -> Box:
    x, y = (side / 2 / profile.display.px_per_deg for side in profile.display.size_px)
    return (-x, -y, x, y)


def _patch_box(profile: Profile) -> Box:
    _, _, x, y = _screen_box(profile)
    side = profile.sync.size_px / profile.display.px_per_deg
    left = -x if "left" in profile.sync.corner else x - side
    bottom = -y if "bottom" in profile.sync.corner else y - side
    return (left, bottom, left + side, bottom + side)
