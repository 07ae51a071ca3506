"""A methods paragraph, filled in from a session."""

from collections.abc import Container
from typing import Any

from rigapp.config.record import BlockRecord
from rigapp.online.stored import Session

#: How a run ended, where the journal's word for it is not plain.
ENDINGS = {
    None: "not yet, or by a crash; all that is here can be used",
    "seconds": "at the time set by --seconds",
    "escape": "by Escape, or by closing the stimulus window",
    "disk": "because the disk was full or too slow",
}
_SOURCES = {
    "rigapp": "a ZeroMQ publisher",
    "open-ephys": "Open Ephys (ZMQ Interface)",
    "event-broadcaster": "Open Ephys (Event Broadcaster)",
}
_TRACKERS = {"iscan": "an ISCAN", "asl": "an ASL", "smi": "an SMI", "text": "a serial"}
#: The stimulus keys that `_block` puts into words. The others are listed as they are.
_WORDED = ("center_deg", "size_deg", "frames_per_step", "duration_s", "rows", "columns")
_MOST_BLOCKS = 12


def methods_paragraph(session: Session, summary: dict[str, Any], unmapped: Container[int]) -> str:
    profile, display = session.profile, session.profile.display
    paced = (
        "locked to vertical sync" if display.pacing == "vsync" else "paced by a timer, without vertical sync"
    )
    sentences = ["The spikes came from model cells, not from an animal."] if profile.simulation else []
    sentences.append(
        f"Stimuli were shown with rigapp {summary['versions']['rigapp']} and PsychoPy "
        f"{summary['versions']['psychopy']} on {'a CRT' if display.kind == 'crt' else 'an LCD'} at "
        f"{display.refresh_hz:.5g} Hz ({display.size_px[0]} x {display.size_px[1]} pixels, "
        f"{display.px_per_deg:.3g} pixels/deg at {display.distance_cm:.3g} cm), {paced}; "
        f"{summary['late_flips'] / max(summary['flips'], 1):.2%} of frames were late."
    )
    blocks = summary["blocks"]
    for block in blocks[:_MOST_BLOCKS]:
        index = block["block"] - 1
        sentences.append(_unmapped(block) if index in unmapped else _block(block, session.blocks[index]))
    if len(blocks) > _MOST_BLOCKS:
        sentences.append(f"{len(blocks) - _MOST_BLOCKS} more blocks followed.")
    if gaze := profile.gaze:
        moved = (
            "the stimulus was shifted with the eye on every frame"
            if gaze.contingent
            else "the stimulus did not follow it"
        )
        sentences.append(f"Eye position was read from {_TRACKERS[gaze.tracker]} tracker, and {moved}.")
    if fixation := session.header.protocol.get("fixation"):
        sentences.append(
            f"Fixation was held within {fixation['window_deg']:g} deg "
            f"for trials of up to {fixation['trial_s']:g} s."
        )
    origin = (
        "sorted offline" if session.events("imported") else f"received from {_SOURCES[profile.spikes.source]}"
    )
    usable = sum(block["usable_s"] for block in blocks) / max(summary["stimulus_s"], 1e-9)
    sentences.append(
        f"The spikes of {len(summary['units'])} units were {origin}. Frames were put on the acquisition "
        f"clock by a non-repeating sync code ({session.sync_label}). Maps are spike-triggered averages of "
        f"the frames as they were shown. A spike was used only if its whole lag window fell in usable time, "
        f"which was {usable:.1%} of the stimulus."
    )
    return " ".join(sentences)


def _block(block: dict[str, Any], record: BlockRecord) -> str:
    keys = {key: value for key, value in block["stimulus"].items() if value is not None}
    kind, (x, y), (width, height) = keys.pop("kind"), keys["center_deg"], keys["size_deg"]
    grid = f"{keys['rows']} x {keys['columns']} checks, " if "rows" in keys and "columns" in keys else ""
    others = ", ".join(
        f"{key.replace('_', ' ')} {_text(value)}" for key, value in keys.items() if key not in _WORDED
    )
    step_ms, lags_ms = 1000 * record.stimulus.step_s(record.screen), 1000 * record.bin_s
    return (
        f"Block {block['block']} showed {kind.replace('_', ' ')} for {block['stimulus_s']:.0f} s ({grid}"
        f"{width:.3g} x {height:.3g} deg at {x:.3g}, {y:.3g} deg, {step_ms:.3g} ms a step; {others}), "
        f"analysed at lags of {record.lags[0] * lags_ms:.0f} to {record.lags[-1] * lags_ms:.0f} ms."
    )


def _unmapped(block: dict[str, Any]) -> str:
    kind = block["stimulus"]["kind"].replace("_", " ")
    return f"Block {block['block']} showed {kind} for {block['stimulus_s']:.0f} s, and was not analysed."


def _text(value: Any) -> str:
    if isinstance(value, list):
        return "/".join(map(_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.4g}" if isinstance(value, float) else str(value)
