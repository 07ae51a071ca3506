"""Makes `.venv` in the checkout and installs what rigapp needs. It uses the standard library alone."""

from __future__ import annotations

import hashlib
import importlib.util
import os
import shutil
import signal
import subprocess
import sys
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")

#: Debian's packages for OpenGL, and for Qt on X.
WINDOW_PACKAGES = (
    *("libgl1", "libglx-mesa0", "libgl1-mesa-dri", "libglu1-mesa", "libegl1", "fontconfig"),
    *("fonts-dejavu-core", "libglib2.0-0", "libdbus-1-3", "libxkbcommon-x11-0", "libxcb-cursor0"),
    *("libxcb-icccm4", "libxcb-image0", "libxcb-keysyms1", "libxcb-randr0", "libxcb-render-util0"),
    *("libxcb-shape0", "libxcb-xkb1"),
)


def prepare(extra: str, programs: dict[str, str], *pip_options: str) -> None:
    """Install rigapp with an optional `extra`, and the Debian package of each missing program."""
    if not (3, 10) <= sys.version_info[:2] <= (3, 12):
        other = "py -3.11" if os.name == "nt" else "python3.11"
        sys.exit(
            f"PsychoPy supports Python 3.10 to 3.12, and this is {sys.version.split()[0]}. "
            f"Install one of those and run: {other} {sys.argv[0]}"
        )
    absent = [package for program, package in programs.items() if not shutil.which(program)]
    missing = _missing_packages(absent) if sys.platform == "linux" else []
    if missing and sys.platform != "win32" and os.geteuid() != 0:
        sys.exit(f"Some system packages are missing. Install them, and try again:\n\n    {_remedy(missing)}")
    with ThreadPoolExecutor(1) as beside_pip:
        system = beside_pip.submit(_system_packages, missing)
        _python_packages(extra, pip_options)
        system.result()


def call(*command: str | Path, folder: Path | None = None) -> int:
    """Run a program to its end. Ctrl-C is left to it, so that it can stop cleanly."""
    with subprocess.Popen(command, cwd=folder) as process:
        signal.signal(signal.SIGTERM, lambda *_: process.terminate())
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:
                continue


def _missing_packages(programs: list[str]) -> list[str]:
    if not shutil.which("dpkg-query"):
        if programs:
            sys.exit(f"Install these with your system's package manager, and try again: {' '.join(programs)}")
        return []
    listing = ["dpkg-query", "--show", "--showformat=${db:Status-Status} ${Package} ${Provides}\n"]
    lines = subprocess.run(listing, capture_output=True, text=True).stdout.replace(",", " ").splitlines()
    installed = {name for line in lines if line.startswith("installed ") for name in line.split()}
    return [package for package in WINDOW_PACKAGES if package not in installed] + programs


def _remedy(missing: list[str]) -> str:
    return f"sudo apt-get update && sudo apt-get install -y {' '.join(missing)}"


def _system_packages(missing: list[str]) -> None:
    if not missing:
        return
    print(f"Installing system packages: {' '.join(missing)}", flush=True)
    subprocess.run(["apt-get", "update", "-qq"])
    install = ["apt-get", "install", "-y", "-qq", "--no-install-recommends", *missing]
    if subprocess.run(install, env={**os.environ, "DEBIAN_FRONTEND": "noninteractive"}).returncode:
        sys.exit(f"The system packages did not install. Mend what apt reports, then run: {_remedy(missing)}")


def _python_packages(extra: str, options: tuple[str, ...]) -> None:
    # Written last, so that an install that was cut short is done again.
    stamp = VENV / "rigapp-installed.txt"
    state = hashlib.sha256(
        (ROOT / "pyproject.toml").read_bytes() + f"{ROOT}{sys.version}".encode()
    ).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() in (f"{state} {extra}", f"{state} dev"):
        return
    print(f"Installing rigapp and its libraries in {VENV}. The first time takes a few minutes.", flush=True)
    # Debian's Python lacks ensurepip unless python3-venv is installed, but any pip can fill a venv.
    own_pip = importlib.util.find_spec("ensurepip") is not None
    if Path(sys.prefix).resolve() != VENV.resolve():
        venv.create(VENV, with_pip=own_pip, symlinks=os.name != "nt")
    pip = [str(PYTHON), "-m", "pip"] if own_pip else [sys.executable, "-m", "pip", "--python", str(PYTHON)]
    if call(*pip, "install", "--quiet", *options, "--editable", f".[{extra}]" if extra else ".", folder=ROOT):
        sys.exit("The install failed. Mend what pip reports above, and try again.")
    stamp.write_text(f"{state} {extra}")
