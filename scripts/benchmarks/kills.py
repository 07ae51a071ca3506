"""Kill each process, and all together, at random moments, and compare each session with what was sent."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import zmq

from rigapp import RigError, open_session

VICTIMS = ("everything", "supervisor", "display", "recorder", "worker", "viewer", "model_rig")
PROTOCOL = """
[[block]]
stimulus = "noise"
duration_s = 1
[[block]]
stimulus = "noise"
duration_s = {seconds}
"""
_PATIENCE_S = 120


@dataclass(frozen=True)
class Outcome:
    recorded_spikes: int
    #: Between the first spike that both saw and the journal's last, the journal has all that was sent.
    gapless: bool
    #: From the journal's last spike to the last one sent before the kill.
    lost_s: float
    left_behind: list[str]
    code: int
    output: str


def kill_during_a_run(victim: str, folder: Path, random: np.random.Generator, block: int = 0) -> Outcome:
    """The kill comes up to 1.5 s after `block` begins. A second subscriber hears what the publisher sends."""
    survivable, out = victim in ("worker", "viewer", "model_rig"), folder / "session"
    (folder / "protocol.toml").write_text(PROTOCOL.format(seconds=3 if survivable else 600))
    command = [sys.executable, "-m", "rigapp", "run", str(folder / "protocol.toml"), "--profile", "simulated"]
    command += ["--headless", "--out", str(out), *([] if victim == "viewer" else ["--no-viewer"])]
    sent: list[int] = []
    with (
        (folder / "output.txt").open("w") as log,
        subprocess.Popen(command, stdout=log, stderr=log) as run,
        zmq.Context() as context,
        context.socket(zmq.SUB) as witness,
    ):
        family = [psutil.Process(run.pid)]
        try:
            _wait_for_block(out, block, run)
            family += family[0].children(recursive=True)
            witness.subscribe(b"")
            witness.connect(open_session(out).profile.spikes.address)
            deadline = time.monotonic() + random.uniform(0.3, 1.5)
            while (time.monotonic() < deadline or not sent) and witness.poll(_PATIENCE_S * 1000):
                sent += [sample for _, sample in json.loads(witness.recv())["spikes"]]
            for process in _victims(victim, family):
                process.kill()
            run.wait(_PATIENCE_S)
            _wait_until_gone(family)
            left_behind = [" ".join(process.cmdline()) for process in _living(family)]
        finally:
            for process in _living(family):
                process.kill()
    session = open_session(out)
    session.maps()
    recorded = session.table("spikes")["sample"]
    low, high = min(sent), min(max(sent), recorded.max())
    ours, theirs = (np.sort(each[(each > low) & (each < high)]) for each in (recorded, np.array(sent)))
    lost_s = max(0, max(sent) - recorded.max()) / session.events("clock")[0]["sample_rate_hz"]
    output = (folder / "output.txt").read_text()
    return Outcome(len(recorded), np.array_equal(ours, theirs), lost_s, left_behind, run.returncode, output)


def _wait_for_block(out: Path, block: int, run: "subprocess.Popen[bytes]") -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while run.poll() is None and time.monotonic() < deadline:
        with suppress(RigError):
            if block in open_session(out).blocks:
                return
        time.sleep(0.05)
    raise RuntimeError("the run did not start")


def _victims(victim: str, family: list[psutil.Process]) -> list[psutil.Process]:
    ours = [process for process in family if "rigapp" in " ".join(process.cmdline()[1:3])]
    if victim == "everything":
        return ours
    return (
        ours[:1]
        if victim == "supervisor"
        else [process for process in ours if process.cmdline()[-1] == victim]
    )


def _living(family: list[psutil.Process]) -> list[psutil.Process]:
    living = []
    for process in family:
        with suppress(psutil.NoSuchProcess):
            living += [process] * (process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return living


def _wait_until_gone(family: list[psutil.Process]) -> None:
    deadline = time.monotonic() + 20
    while _living(family) and time.monotonic() < deadline:
        time.sleep(0.05)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moments", type=int, default=5, help="kills of each victim")
    moments, random = parser.parse_args().moments, np.random.default_rng(0)
    print("| Killed | Sessions that opened | With a gap | Most lost (ms) | Processes left |")
    print("|---|---|---|---|---|")
    for victim in VICTIMS:
        outcomes = []
        for moment in range(moments):
            with tempfile.TemporaryDirectory() as folder:
                outcomes.append(kill_during_a_run(victim, Path(folder), random, moment % 2))
        gaps, left = (
            sum(not each.gapless for each in outcomes),
            sum(len(each.left_behind) for each in outcomes),
        )
        lost_ms = 1000 * max(each.lost_s for each in outcomes)
        print(f"| {victim} | {len(outcomes)} of {moments} | {gaps} | {lost_ms:.0f} | {left} |", flush=True)


if __name__ == "__main__":
    main()
