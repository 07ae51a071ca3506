"""`rigapp info`"""

import json
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from rigapp.cli._options import SessionFolder

_MOST_UNITS = 20


def command(
    session: SessionFolder,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything, for programs.")] = False,
) -> None:
    """Say what a session holds, and what was left out of its maps."""
    from rigapp import open_session
    from rigapp.online.summary import summarise

    summary = summarise(open_session(session))
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        print("\n".join(f"{name:<10} {text}" for name, text in _lines(summary)))


def _lines(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    from rigapp.online.export.methods_text import ENDINGS

    yield "Session", f"{summary['path']}, started {summary['started']}"
    yield "Ended", ENDINGS.get(summary["ended"], summary["ended"])
    if summary["subject"]:
        yield "Subject", summary["subject"]
    yield "Protocol", ", ".join([summary["protocol"], *summary["overrides"]])
    yield "Profile", f"{summary['profile']}, {summary['refresh_hz']:g} Hz"
    yield "Stimulus", f"{summary['stimulus_s']:.1f} s, {summary['flips']} flips, {summary['late_flips']} late"
    for block in summary["blocks"]:
        parts = [f"{block['name']}: {block['stimulus_s']:.1f} s, {block['ended'] or 'unfinished'}"]
        parts += [
            f"{count} trials {outcome}"
            for outcome, count in block["trials"].items()
            if len(block["trials"]) > 1
        ]
        parts += [f"{seconds:.1f} s left out ({reason})" for reason, seconds in block["left_out_s"].items()]
        yield f"Block {block['block']}", "; ".join(parts)
    units = [f"{unit['unit']} ({unit['spikes']})" for unit in summary["units"]]
    yield "Spikes", f"{summary['spikes']} from {len(units)} units"
    if units:
        yield "Units", ", ".join(units[:_MOST_UNITS]) + (", ..." if len(units) > _MOST_UNITS else "")
    yield (
        "Messages",
        ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in summary["messages"].items()),
    )
    sync = summary["sync"]
    fit = (
        f", residual {sync['residual_s'] * 1000:.2f} ms, drift {sync['drift_ppm']:.0f} ppm"
        if sync["residual_s"] is not None and sync["drift_ppm"] is not None
        else ""
    )
    yield "Sync", f"{sync['method']}; {'never locked' if sync['state'] == 'waiting' else sync['state'] + fit}"
    if reward := summary["reward"]:
        yield "Reward", f"{reward['count']} given, {reward['total']:g} {reward['unit']} in all"
    for decision in summary["decisions"]:
        yield "Decision", f"{decision['time_s']:.1f} s, block {decision['block']}: {decision['summary']}"
    for note in summary["notes"]:
        yield "Note", f"{note['time_s']:.1f} s: {note['text']}"
    for alert in summary["alerts"]:
        yield alert["level"].capitalize(), f"{max(alert['time_s'], 0):.1f} s: {alert['message']}"
    if summary["spike_sets"]:
        yield "Imported", ", ".join(summary["spike_sets"])
