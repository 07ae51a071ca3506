"""The pre-flight: start the rig, watch it for a few seconds, and say what is wrong with it."""

import shutil
from collections import defaultdict
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rigapp.config.profile import Profile
from rigapp.devices.gaze_feed import feed_statistics
from rigapp.devices.sources import Counts, open_source
from rigapp.devices.ttl import TtlLine
from rigapp.display.findings import Finding, judge_display
from rigapp.errors import RigError
from rigapp.online.alignment import signal_of
from rigapp.rig.devices import RigDevices
from rigapp.rig.processes import Processes
from rigapp.session.bus import Address, Bus, Hub
from rigapp.session.events import TABLES, Event, Table, now
from rigapp.session.maps_file import try_writing
from rigapp.timing.lines import find_sync_line
from rigapp.timing.onsets import Signal

__all__ = ["Finding", "inspect", "run_preflight"]

_WATCH_S = 4.0
_DISK_FAILED_GB, _DISK_WARNING_GB = 1, 10
_MOST_LATE = 0.01
_DEVICES = {"reward": "reward device", "gaze": "eye tracker"}
_SHAPES = {"crt": "pulses", "lcd": "steps"}

Heard = dict[str, list[Event]]


def run_preflight(
    profile: Profile, headless: bool = False, folder: Path = Path(), seconds: float = _WATCH_S
) -> list[Finding]:
    """Every check that can still be made is reported, whichever others fail. No reward is given."""
    findings: list[Finding] = []
    lenient = _with_display(profile, allow_wrong_refresh=True, allow_no_vsync=True)
    if profile.sync.method == "ttl":
        findings.append(_pulse(profile))
        if findings[-1].status == "failed":
            lenient = lenient.model_copy(
                update={"sync": profile.sync.model_copy(update={"method": "photodiode"})}
            )
    # Real devices are started apart from the display, so that one that is missing hides nothing else.
    apart = [role for role in _DEVICES if getattr(profile, role) and not profile.simulation]
    with ExitStack() as stack:
        address, measured = stack.enter_context(closing(Hub())).address, None
        try:
            devices = _start(lenient.model_copy(update=dict.fromkeys(apart)), headless, address, stack)
            profile, measured = profile.model_copy(update={"spikes": devices.profile.spikes}), devices.display
        except RigError as error:
            findings.append(Finding("start-up", "failed", "the rig did not start", str(error)))
        processes = stack.enter_context(closing(Processes(profile, address)))
        for role in apart:
            try:
                processes.start(role)
                processes.wait_ready([role])
                if role == "reward":
                    findings.append(Finding(_DEVICES[role], "ok", "its port opens"))
            except RigError as error:
                findings.append(Finding(_DEVICES[role], "failed", "cannot be opened", str(error)))
                profile = profile.model_copy(update={role: None})
        return inspect(profile, address, measured, folder, seconds) + findings


def inspect(
    profile: Profile,
    address: Address,
    display_fields: dict[str, Any] | None,
    folder: Path,
    seconds: float = _WATCH_S,
) -> list[Finding]:
    """Watch a rig that is up, and change nothing. Sessions will be written under `folder`.

    `display_fields` are those of the `display` event, or None if there is no display.
    """
    heard: Heard = defaultdict(list)
    counts, unreachable = Counts(), None
    with ExitStack() as stack:
        bus, source = stack.enter_context(closing(Bus(address, ["flips", "gaze", "alert"]))), None
        try:
            source = stack.enter_context(closing(open_source(profile.spikes, profile.sync.line)))
        except RigError as error:
            unreachable = Finding("spike source", "failed", "cannot be reached", str(error))
        until_s = now() + seconds
        while now() < until_s:
            for event in source.read() if source else ():
                heard["complaint" if event.kind == "alert" else event.kind].append(event)
            for event in bus.read(0.0 if source and source.socket.poll(0) else 0.01):
                heard[event.kind].append(event)
        counts = source.counts if source else counts
    findings = judge_display(profile.display, display_fields) if display_fields else []
    if heard["flips"]:
        findings.append(_late_frames(_table(heard, "flips")))
    findings.append(unreachable or _source(profile, counts, heard, seconds))
    findings.append(_sync_line(profile, display_fields, heard))
    if profile.gaze:
        findings.append(_tracker(heard))
    return [*findings, _disk(folder)]


def _start(profile: Profile, headless: bool, address: Address, stack: ExitStack) -> RigDevices:
    """A window of the wrong size refuses to run, so it is opened again at the size that it has."""
    with closing(Bus(address, ["display"])) as bus:
        try:
            return stack.enter_context(RigDevices(profile, headless, address))
        except RigError:
            sizes = [tuple(event.fields["size_px"]) for event in bus.read(0.2)]
            if not sizes or sizes[0] == profile.display.size_px:
                raise
    return stack.enter_context(RigDevices(_with_display(profile, size_px=sizes[0]), headless, address))


def _with_display(profile: Profile, **keys: Any) -> Profile:
    return profile.model_copy(update={"display": profile.display.model_copy(update=keys)})


def _table(heard: Heard, kind: str) -> Table:
    return np.frombuffer(b"".join(event.payload for event in heard[kind]), TABLES[kind])


def _troubles(alerts: list[Event]) -> str:
    """The alerts that still stand."""
    latest = {event.fields["topic"]: event.fields for event in alerts}
    return " ".join(fields["message"] for fields in latest.values() if fields["level"] != "ok")


def _pulse(profile: Profile) -> Finding:
    try:
        TtlLine(profile.sync).close()
    except RigError as error:
        return Finding("sync pulse", "failed", "cannot be given", str(error))
    return Finding("sync pulse", "ok", f"{profile.sync.pin} on {profile.sync.port}")


def _late_frames(flips: Table) -> Finding:
    figure = f"{int(flips['late'].sum())} of {len(flips)}, while grey"
    if flips["late"].mean() <= _MOST_LATE:
        return Finding("late frames", "ok", figure)
    remedy = "Maps allow for them, but the stimulus is not as planned. Close other programs."
    return Finding("late frames", "warning", figure, remedy)


def _source(profile: Profile, counts: Counts, heard: Heard, seconds: float) -> Finding:
    name, spikes, troubles = "spike source", profile.spikes, _troubles(heard["complaint"])
    if not counts.messages:
        remedy = f'Start acquisition, and check that it publishes as "{spikes.source}" at that address.'
        return Finding(name, "failed", f"nothing from {spikes.address} in {seconds:g} s", troubles or remedy)
    if not heard["clock"]:
        figure = f"{counts.messages} messages ({counts.malformed} malformed), but no sample rate"
        return Finding(name, "failed", figure, troubles or "Check source and sample_rate_hz under [spikes].")
    n_units = sum(len(event.fields["labels"]) for event in heard["units"])
    rate_hz = heard["clock"][-1].fields["sample_rate_hz"]
    figure = f"{counts.spikes / seconds:.0f} spikes/s from {n_units} units, sampled at {rate_hz:g} Hz"
    if troubles or counts.lost or counts.malformed:
        figure += f"; {counts.lost} messages lost, {counts.malformed} malformed"
        return Finding(name, "warning", figure, troubles or "Check the network and the publisher's load.")
    if not counts.spikes:
        return Finding(name, "warning", figure, "Check that a spike detector comes before the publisher.")
    return Finding(name, "ok", figure)


def _sync_line(profile: Profile, display_fields: dict[str, Any] | None, heard: Heard) -> Finding:
    name, sync, flips, edges = "sync line", profile.sync, _table(heard, "flips"), _table(heard, "edges")
    if not display_fields or not len(flips):
        return Finding(name, "failed", "not checked, since nothing is shown", "Mend the display first.")
    if not heard["clock"]:
        return Finding(name, "failed", "not checked, since no data come", "Mend the spike source first.")
    clock, vsync = heard["clock"][-1].fields, display_fields["vsync"]
    edges = edges[edges["epoch"] == clock["epoch"]]
    carriers_as = partial(
        find_sync_line,
        flips["time_s"],
        flips["patch"],
        edges["sample"] / clock["sample_rate_hz"],
        edges["rising"],
        edges["line"],
        display_fields["refresh_hz"] if vsync else profile.display.refresh_hz,
        vsync=vsync,
    )
    signal = signal_of(profile)
    carriers = carriers_as(signal)
    if status := carriers.get(sync.line):
        figure = f"line {sync.line} carries the code, with {status.residual_s * 1000:.2f} ms of scatter"
        return Finding(name, "ok", figure + (", inverted" if status.inverted else ""))
    if carriers:
        line = next(iter(carriers))
        remedy = f"Write line = {line} under [sync]. Lines count from 0, and from 1 in Open Ephys's window."
        return Finding(name, "failed", f"line {line} carries the code, not line {sync.line}", remedy)
    other: Signal = "lcd" if signal == "crt" else "crt"
    if signal != "ttl" and (carriers := carriers_as(other)):
        figure = f"line {next(iter(carriers))} carries the code as {_SHAPES[other]}, not as {_SHAPES[signal]}"
        return Finding(name, "failed", figure, f'Write kind = "{other}" under [display].')
    lines, n_edges = np.unique(edges["line"], return_counts=True)
    seen = ", ".join(f"{count} on line {line}" for line, count in zip(lines, n_edges, strict=True))
    remedy = (
        f"Check the cable from {sync.port} to a digital input."
        if sync.method == "ttl"
        else f"Put the photodiode on the {sync.corner} patch, and set its threshold."
    )
    return Finding(name, "failed", f"no line carries the code; edges: {seen or 'none'}", remedy)


def _tracker(heard: Heard) -> Finding:
    name = _DEVICES["gaze"]
    troubles = _troubles([event for event in heard["alert"] if event.fields["topic"] == "gaze"])
    try:
        feed = feed_statistics(_table(heard, "gaze"))
    except RigError as error:
        return Finding(name, "failed", "no samples", troubles or str(error))
    figure = (
        f"{feed.rate_hz:.0f} samples/s, {feed.samples_per_clump:.1f} at a time every "
        f"{feed.clump_interval_ms:.1f} ms; {feed.good_share:.0%} good"
    )
    if feed.clumped:
        troubles += " Samples arrive in clumps. Set the USB adapter's latency timer to 1 ms."
    return Finding(name, "warning" if troubles else "ok", figure, troubles.strip())


def _disk(folder: Path) -> Finding:
    try:
        nearest = try_writing(folder)
        free_gb = shutil.disk_usage(nearest).free / 1e9
    except OSError as error:
        figure = f"{folder.resolve()} cannot be written to ({error.strerror})"
        return Finding("disk space", "failed", figure, "Start rigapp in another folder.")
    figure = f"{free_gb:.1f} GB free in {nearest}"
    if free_gb >= _DISK_WARNING_GB:
        return Finding("disk space", "ok", figure)
    remedy = "Free some space, or start rigapp in a folder on another disk."
    return Finding("disk space", "failed" if free_gb < _DISK_FAILED_GB else "warning", figure, remedy)
