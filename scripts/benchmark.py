"""Run the speed benchmarks, or those named, each in a process of its own. Use an idle computer."""

import subprocess
import sys
from pathlib import Path

SPEED = (
    "frames",
    "late_frames",
    "accumulation",
    "map_command",
    "live",
    "latency",
    "intake",
    "gaze",
    "sessions",
)

if __name__ == "__main__":
    failed = []
    for name in sys.argv[1:] or SPEED:
        print(f"\n## {name}\n", flush=True)
        command = [sys.executable, "-m", f"scripts.benchmarks.{name}"]
        if subprocess.run(command, cwd=Path(__file__).resolve().parents[1]).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
